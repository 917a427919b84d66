# All the shipped weights, from $ECGTOOLS_MIRROR. A trainer writes its file only once it has succeeded.
.PHONY: check-data detector retrain

check-data: ## Say which training sets $ECGTOOLS_MIRROR lacks
	$(PYTHON) -m ecgtools.training.data.sets

detector: ## Train the beat detector, and rebuild the core with it
	$(PYTHON) -m ecgtools.training.detector $(TRIAL_FLAG) -o $(or $(TRIAL),firmware/core/qrs)/qrs_weights.c
	$(if $(TRIAL),,@$(MAKE) --no-print-directory core)

retrain: check-data ## Train all the weights again, each after those that it depends on; see TRIAL in Makefile
	mkdir -p $(SHIPPED)/delineation
	$(MAKE) --jobs 1 detector $(addprefix model-,beat vgg snn autoencoder rhythm squeeze waves)
	$(MAKE) --jobs 1 episodes model-refine model-activity model-labeller
