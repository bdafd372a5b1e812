# make dist       lays out the command, libraries, headers and plugins in target/dist
# make install    copies that to PREFIX (/usr/local), under DESTDIR if given; LIBDIR (lib) is relative to PREFIX
# make uninstall  removes it again
# make mex        builds the Octave binding into bindings/matlab
# make headers    regenerates include/*.h

PREFIX ?= /usr/local
LIBDIR ?= lib
DIST := $(TARGET_DIR)/dist
# Built in one call, so that their dependencies get one set of features and are compiled once.
DIST_PACKAGES := $(FEATURES) -p ltdl-cli -p ltdl-capi -p ltdl-hysime -p ltdl-pddp -p ltdl-st-hosvd -p ltdl-total-variation

# The same from the build that the tests share.
DEBUG_DIST := $(TARGET_DIR)/debug/dist

.PHONY: dist debug-dist install uninstall mex headers

dist: build-packages
	$(CARGO) build --release --locked $(DIST_PACKAGES)
	CC="$(CC)" BACKEND=$(BACKEND) ltdl-capi/install/assemble "$(TARGET_DIR)/release" "$(DIST)"

debug-dist: debug-build
	CC="$(CC)" BACKEND=$(BACKEND) ltdl-capi/install/assemble "$(TARGET_DIR)/debug" "$(DEBUG_DIST)"

# Under sudo cargo is seldom on the path; then `make dist && sudo make install` installs what was built.
install: $(if $(shell command -v $(CARGO) || test -d "$(DIST)" || echo lacking),dist)
install uninstall: export PREFIX := $(PREFIX)
install uninstall: export LIBDIR := $(LIBDIR)
install uninstall:
	@ltdl-capi/install/place $@ "$(DIST)"

mex: dist
	@$(NEED) g++ octave octave-dev
	cd bindings/matlab && LTDL_PREFIX="$(DIST)" octave-cli --quiet --norc --no-history --eval ltdl_build

headers:
	LTDL_WRITE_HEADERS=1 $(CARGO) test --locked -p ltdl-headers
