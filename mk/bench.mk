# The figures in docs/benchmarks.md. Timings need an otherwise idle machine.
.PHONY: bench bench-detection bench-speed bench-inference bench-waves bench-text

$(VENV)/.installed-bench: setup.cfg | $(VENV)/bin/python
	$(PYTHON) -m pip install --quiet --disable-pip-version-check --editable '.[bench]'
	touch $@ $(VENV)/.installed

bench: ## Compare with sleepecg, NeuroKit2, XQRS and onnxruntime: accuracy, time and memory
	@$(MAKE) --no-print-directory --jobs 1 bench-speed bench-inference bench-detection bench-waves

bench-detection: ## Score our detectors and the peers' with one scorer
bench-speed: ## Time ecg-analyze, the five stages and the detector against the peers
bench-inference: ## Time int8 inference against onnxruntime
bench-detection bench-speed bench-inference: bench-%: $(VENV)/.installed-bench
	PATH=$(abspath $(VENV))/bin:$$PATH $(PYTHON) bench/$*.py

bench-waves: $(VENV)/.installed-bench ## Score and time ecg-waves beside NeuroKit2; out of fold after make score-waves
	$(PYTHON) bench/waves.py $(if $(wildcard build/waves/fold3.model),--folds build/waves)

bench-text: ## Time the text reader against pandas
	$(PYTHON) bench/text_reader.py
