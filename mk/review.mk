# The figures and the picture in docs/review.md.
.PHONY: score-groups bench-review picture-review

score-groups: $(BUILD)/labellers/3.model ## Score ecg-review's groups with a simulated reviewer, out of fold
	$(PYTHON) bench/groups.py --folds build/beats

bench-review: $(VENV)/.installed-bench ## Time the review page on a day of two leads (needs Chromium)
	$(PYTHON) bench/review.py

picture-review: $(VENV)/.installed-bench ## Take the screenshot of the review page again
	$(PYTHON) bench/review.py --picture docs/images/review.png
