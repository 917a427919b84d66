.PHONY: judges score-episodes bench-screening

judges: ## Refit ecg-rhythm's noise, AF and run judges; do this after the beat or rhythm model changes
	$(PYTHON) -m ecgtools.training.episodes --validate

score-episodes: ## Score ecg-rhythm on DS2, cinc2017 and nstdb
	$(PYTHON) bench/rhythm.py

bench-screening: $(VENV)/.installed-bench ## Measure ecg-screen's speed and scaling
	$(PYTHON) bench/screening.py
