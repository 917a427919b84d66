# The network of ecg-waves. It needs ludb, qtdb, chapman, cinc2017 and nstdb in $ECGTOOLS_MIRROR.
.PHONY: model-waves score-waves

model-waves: ## Train the shipped network of ecg-waves
	$(TRAIN) waves --fetch --validation 0 -o $(SHIPPED)/delineation/waves.model

score-waves: ## Score wave boundaries out of fold; the first run trains four networks
	$(PYTHON) bench/waves.py --folds build/waves --no-peer
