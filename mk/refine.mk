# The second reading. It needs ptb-xl, chapman, cinc2017, mitdb, svdb, vfdb, nstdb, vitaldb-arrhythmia, ludb and
# qtdb in $ECGTOOLS_MIRROR.
.PHONY: model-refine validate-refine score-refine

model-refine: ## Train the shipped network of ecg-refine
	OMP_NUM_THREADS=1 $(PYTHON) -m ecgtools.training.refine

validate-refine: ## Score ecg-refine on the patients that its thresholds are chosen on
	$(PYTHON) bench/refine.py
	$(PYTHON) bench/episodes.py --refine arrests alarms

score-refine: ## Score ecg-refine on PTB-XL's fold 8, DS2 and cinc2017's reporting records
	$(PYTHON) bench/refine.py --report
	$(PYTHON) bench/rhythm.py --refine
