# make bench  prints the tables of quality, speed and memory; BENCH="speed --crop 128" passes arguments to bench/run.py
# make bench DATA=FOLDER  prints the table of quality for a copy of CAVE

.PHONY: bench

bench: dist $(call requirements,bench/requirements.txt)
	$(PYTHON) bench/run.py --ltdl "$(TARGET_DIR)/release/ltdl" $(if $(DATA),--data "$$DATA") $(BENCH)
