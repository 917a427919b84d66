# The networks that ecg-train builds from $ECGTOOLS_MIRROR. An interrupted build resumes.
.PHONY: model-vgg model-squeeze model-rhythm score-vgg score-squeeze score-rhythm score-rhythm-holter

CINC2017 = $(ECGTOOLS_MIRROR)/cinc2017

model-vgg: ## Train the shipped vgg model
model-squeeze: ## Train the shipped squeeze model
model-rhythm: ## Train the shipped rhythm model
model-vgg: HOLD_OUT = --split beats
model-rhythm: HOLD_OUT = --validation 0
model-vgg model-squeeze model-rhythm: model-%:
	$(TRAIN) $* --fetch $(HOLD_OUT) -o $(SHIPPED)/$*.model

score-vgg: ## Score vgg on DS2
	ecg-fetch -b --ann atr mitdb:ds2 | ecg-filter | ecg-peaks | ecg-classify --model vgg | ecg-score --from 0

score-squeeze: ## Score squeeze on cinc2017's reporting records
score-rhythm: ## Score rhythm on cinc2017's reporting records
score-squeeze score-rhythm: score-%:
	ecg-fetch -b $(CINC2017)/A*1.hea | ecg-classify --model $* | ecg-score --labels $(CINC2017)/REFERENCE-v3.csv

score-rhythm-holter: ## Score rhythm on each lead of DS2
	for lead in 0 1; do \
	  ecg-fetch -b --ann atr --lead $$lead mitdb:ds2 | ecg-classify --model rhythm | ecg-score --from 0; \
	done
