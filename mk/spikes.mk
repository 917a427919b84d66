# The spiking network and the autoencoder, built from $ECGTOOLS_MIRROR. An interrupted build resumes.
.PHONY: model-snn model-autoencoder score-snn score-autoencoder score-ecg5000 compare-encoders

ECG5000 ?= $(ECGTOOLS_MIRROR)/ecg5000

model-snn: ## Train the shipped snn model
model-autoencoder: ## Train the shipped autoencoder model
model-snn model-autoencoder: model-%:
	$(TRAIN) $* --fetch -o $(SHIPPED)/$*.model

score-snn: ## Score snn on DS2, and count its operations
	mkdir -p build
	ecg-fetch -b --ann atr mitdb:ds2 | ecg-filter | ecg-peaks | ecg-rr \
		| ecg-classify --model snn --json --only header,annotation,beat,summary,end > build/snn.beats
	ecg-score --from 0 < build/snn.beats
	$(PYTHON) bench/synops.py < build/snn.beats

score-autoencoder: ## Score the autoencoder on DS2's 5 s strips
	$(PYTHON) bench/strips.py mitdb:ds2

score-ecg5000: ## Train an autoencoder on ECG5000, and score it there
	mkdir -p build
	ecg-segment --import $(ECG5000)/ECG5000_TRAIN.txt --for autoencoder \
		| ecg-train autoencoder -o build/ecg5000.model
	$(PYTHON) bench/ecg5000.py build/ecg5000.model $(ECG5000)/ECG5000_TEST.txt

compare-encoders: ## Train and score the spiking network on four spike codes
	$(MAKE) -C examples/encoders
