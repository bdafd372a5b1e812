# make packages    fills dist/ with an archive and a wheel for each of TARGETS, a source distribution and checksums
# make test-cross  builds them, and runs or inspects each as far as this machine can

TARGETS ?= x86_64-unknown-linux-gnu aarch64-unknown-linux-gnu x86_64-pc-windows-gnu aarch64-apple-darwin x86_64-apple-darwin
WITH_TOOLS := PATH="$(abspath $(VENV))/bin:$$PATH" TOOLS="$(TARGET_DIR)/tools"

.PHONY: packages test-cross

packages: $(call requirements,tools/packages/requirements.txt)
	@$(NEED) gcc libc6-dev binutils-aarch64-linux-gnu gcc-mingw-w64-x86-64-win32 zip
	$(WITH_TOOLS) tools/packages/build "$(TARGET_DIR)/packages" "$(abspath dist)" $(TARGETS)

test-cross: packages build $(call requirements,tools/requirements.txt)
	@$(NEED) wine wine64 qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross cmake shellcheck unzip
	$(WITH_TOOLS) tests/cross/run "$(TARGET_DIR)" "$(abspath dist)" $(ONLY)
