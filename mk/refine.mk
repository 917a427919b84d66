# The second reading: its rhythm network, its activity network and its labeller.
.PHONY: model-refine model-activity model-labeller validate-refine validate-activity validate-labeller
.PHONY: score-refine score-labeller

TRAIN_RHYTHM = OMP_NUM_THREADS=1 $(PYTHON) -m ecgtools.training.refine --checkpoint $(BUILD)/refine.checkpoint
FEW_ROWS = $(if $(TRIAL),--rows 64 --epochs 1)
TRAIN_LABELLER = OMP_NUM_THREADS=1 $(PYTHON) -m ecgtools.training.labeller $(TRIAL_FLAG) \
	--beat-folds $(BUILD)/beats --holter-rhythm $(BUILD)/no-holter.model --folds $(BUILD)/labellers

model-refine: ## Train the shipped rhythm network of ecg-refine
	$(TRAIN_RHYTHM) $(FEW_ROWS) -o $(SHIPPED)/refinement/refine.model

TRAIN_ACTIVITY = OMP_NUM_THREADS=1 $(PYTHON) -m ecgtools.training.waveform $(TRIAL_FLAG) --folds $(BUILD)/activity

model-activity: ## Train its shipped activity network, and the folds'
	$(TRAIN_ACTIVITY) -o $(SHIPPED)/refinement/activity.model

$(BUILD)/activity/3.model:
	$(TRAIN_ACTIVITY) -o $(BUILD)/activity/all.model

# The labeller learns how far to trust that network from a twin, to which the Holter patients are new.
$(BUILD)/no-holter.model: $(SHIPPED)/refinement/refine.model
	$(TRAIN_RHYTHM) --no-holter $(or $(FEW_ROWS),--rows 100000) -o $@

model-labeller: $(BUILD)/beats/3.model $(BUILD)/no-holter.model ## Train its shipped labeller, and the folds'
	$(TRAIN_LABELLER) -o $(SHIPPED)/refinement/labeller.model

$(BUILD)/labellers/3.model: $(BUILD)/beats/3.model $(BUILD)/no-holter.model
	$(TRAIN_LABELLER) -o $(BUILD)/labellers/all.model

BOTH_READINGS = $(PYTHON) bench/episodes.py --folds build/episodes --beat-folds build/beats --refine

validate-activity: $(BUILD)/activity/3.model $(BUILD)/labellers/3.model ## Cross-validate VF, VT and asystole after ecg-refine
	$(BOTH_READINGS) arrests alarms not-ecg false-alarms
	$(BOTH_READINGS) --fuse arrests alarms

validate-labeller: $(BUILD)/activity/3.model $(BUILD)/labellers/3.model ## Cross-validate the labeller and fine-tuning, after make episodes
	$(PYTHON) bench/beats.py --refine
	$(BOTH_READINGS) af-and-vt
	$(BOTH_READINGS) --fuse af-and-vt
	$(PYTHON) bench/tuning.py

score-labeller: ## Score the labels after ecg-refine on DS2
	ecg-analyze -b --ann atr --lead 0 mitdb:ds2 | ecg-score --from 0
	ecg-analyze -b --ann atr mitdb:ds2 | ecg-score --from 0

validate-refine: ## Score ecg-refine on the patients that its thresholds are chosen on
	$(PYTHON) bench/refine.py

score-refine: ## Score ecg-refine on PTB-XL's fold 8, DS2 and cinc2017's reporting records
	$(PYTHON) bench/refine.py --report
	$(PYTHON) bench/rhythm.py --refine
