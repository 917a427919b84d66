.PHONY: picture bench-live bench-report bench-breathing

ANALYSIS = ecg-filter | ecg-peaks | ecg-rr | ecg-classify

picture: ## Draw the README's picture again
	ecg-fetch demo | $(ANALYSIS) | ecg-plot --from 10 --to 30 --dpi 120 -o docs/images/strip.png

bench-live: ## Measure a live label's delay, and memory over 24 h of signal from a port
	$(PYTHON) bench/live.py

bench-report: ## Measure what the report of a day and of a week adds to the analysis
	$(PYTHON) bench/report.py

bench-breathing: ## Hold the ECG's breathing rate against a monitor's
	$(PYTHON) bench/breathing.py
