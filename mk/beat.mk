.PHONY: model-beat beat-folds validate-beat score-beat score-beat-conditions

model-beat: ## Train the shipped beat model
	$(TRAIN) beat --fetch --validation 0 -o $(SHIPPED)/beat.model

beat-folds: $(BUILD)/beats/3.model ## Train it four times more, each without a quarter of the patients

$(BUILD)/beats/3.model: $(SHIPPED)/beat.model
	$(PYTHON) bench/beats.py train --folds $(@D) $(TRIAL_FLAG)

validate-beat: beat-folds ## Cross-validate beat
	$(PYTHON) bench/beats.py

score-beat: ## Score beat on DS2
	ecg-fetch -b --ann atr mitdb:ds2 | ecg-filter | ecg-peaks | ecg-rr | ecg-classify | ecg-score --from 0
	ecg-fetch -b --ann atr --lead all mitdb:ds2 | ecg-filter | ecg-peaks --fuse | ecg-rr | ecg-classify | ecg-score --from 0

score-beat-conditions: ## Score both readings on DS2 with other leads, rates, filters and noise
	$(PYTHON) bench/labels.py mitdb:ds2
	$(PYTHON) bench/labels.py mitdb:ds2 --refine
