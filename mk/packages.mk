# make packages    fills dist/ with an archive and a wheel for each of TARGETS, the plugins for ImageJ and QGIS, a source
#                  distribution and checksums
# make test-cross  builds all but Intel macOS with less optimisation, and runs or inspects each as far as this machine
#                  can; with PROFILE=release it tests all of dist/ itself

TARGETS = x86_64-unknown-linux-gnu aarch64-unknown-linux-gnu x86_64-pc-windows-gnu aarch64-apple-darwin \
	$(if $(filter release,$(PROFILE)),x86_64-apple-darwin)
PROFILE = release
PACKAGES = $(if $(filter release,$(PROFILE)),$(abspath dist),$(TARGET_DIR)/packages/dist)
WITH_TOOLS = PATH="$(abspath $(VENV))/bin:$$PATH" TOOLS="$(TARGET_DIR)/tools" PROFILE=$(PROFILE)

.PHONY: packages test-cross

packages: $(call requirements,tools/packages/requirements.txt)
	@$(NEED) gcc libc6-dev binutils-aarch64-linux-gnu gcc-mingw-w64-x86-64-win32 $(HOST_TOOLS)
	$(WITH_TOOLS) tools/packages/build "$(TARGET_DIR)/packages" "$(PACKAGES)" $(TARGETS)

test-cross: PROFILE = trial
test-cross: packages debug-dist $(call requirements,tests/cross/requirements.txt)
	@$(NEED) wine wine64 qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross cmake shellcheck
	shellcheck --external-sources tools/packages/build tools/packages/hosts tests/cross/neon ltdl-capi/install/assemble
	$(WITH_TOOLS) tests/cross/neon "$(TARGET_DIR)/packages"
	$(WITH_TOOLS) LTDL="$(TARGET_DIR)/debug/ltdl" PACKAGES="$(PACKAGES)" \
		TARGETS="$(TARGETS)" $(PYTHON) -m pytest -q -rs tests/cross
