# make test-embedding  installs into a temporary prefix and tests it from C, C++ and Octave; ONLY=NAME picks a script
# make bench-plugins   measures the shipped plugins, and the cost of the plugin ABI

.PHONY: bench-plugins

test-embedding: debug-dist
	@$(NEED) g++ cmake valgrind octave octave-dev
	tests/embedding/run "$(TARGET_DIR)/debug" $(ONLY)

bench-plugins: dist
	$(CARGO) bench --locked $(DIST_PACKAGES) -p ltdl-plugin-bench --bench plugins -- \
		"$(DIST)/lib/ltdl/plugins" $(abspath $(or $(SCENES),$(wildcard ../shared/data/cave/*)))
