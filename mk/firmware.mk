.PHONY: firmware-figures
firmware-figures: ## Measure the sizes and instruction counts, and write them into docs/devices.md
	$(PYTHON) bench/firmware.py
