.PHONY: episodes judges validate-episodes score-episodes bench-screening

episodes: beat-folds ## Train ecg-rhythm's four networks, and their folds in build/episodes
	$(PYTHON) -m ecgtools.training.episodes $(TRIAL_FLAG) --beat-folds $(BUILD)/beats \
		--folds $(BUILD)/episodes -o $(SHIPPED)/episodes

judges: episodes

validate-episodes: ## Cross-validate ecg-rhythm, after make episodes
	$(PYTHON) bench/episodes.py --folds build/episodes --beat-folds build/beats
	$(PYTHON) bench/episodes.py --folds build/episodes --beat-folds build/beats --fuse alarms

score-episodes: ## Score ecg-rhythm on DS2, cinc2017 and nstdb
	$(PYTHON) bench/rhythm.py

bench-screening: $(VENV)/.installed-bench ## Measure ecg-screen's speed and scaling
	$(PYTHON) bench/screening.py
