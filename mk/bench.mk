# make bench  prints the tables of quality, speed and memory; BENCH="speed --crop 128" passes arguments to bench/run.py

.PHONY: bench

bench: dist $(call requirements,bench/requirements.txt)
	$(PYTHON) bench/run.py --ltdl "$(TARGET_DIR)/release/ltdl" $(BENCH)
