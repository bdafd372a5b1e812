# make test-hosts  runs the plugins for ImageJ and QGIS in those programs, which it installs; SHOTS=FOLDER keeps
#                  pictures of their dialogs

HOST_TOOLS = zip libij-java $(if $(shell command -v javac),,default-jdk-headless)
HOSTS := $(TARGET_DIR)/debug/hosts
# conda-forge's newest QGIS, which is tested beside the system's if micromamba is there. Delete it to update it.
NEWEST_QGIS := $(TARGET_DIR)/tools/qgis

.PHONY: test-hosts lint-java

lint-java:
	@$(NEED) checkstyle
	checkstyle -c bindings/imagej/checkstyle.xml bindings/imagej/src

test-hosts: debug-build $(call requirements,tests/hosts/requirements.txt)
	@$(NEED) $(HOST_TOOLS) imagej default-jre qgis python3-qgis python3-gdal \
		xvfb xauth openbox xdotool imagemagick fonts-dejavu-core
	if command -v micromamba >/dev/null && [ ! -x "$(NEWEST_QGIS)/bin/qgis" ]; then \
		micromamba create --quiet --yes --prefix "$(NEWEST_QGIS)" --channel conda-forge qgis libgdal-hdf5 libgdal-netcdf; fi
	tools/packages/hosts "$(HOSTS)" LICENSE "$$(rustc --print host-tuple)=$(TARGET_DIR)/debug"
	HOSTS="$(HOSTS)" SHOTS="$(abspath $(SHOTS))" LTDL="$(TARGET_DIR)/debug/ltdl" NEWEST_QGIS="$(NEWEST_QGIS)" \
		xvfb-run --auto-servernum --server-args="-screen 0 1280x900x24" $(PYTHON) -m pytest -q -rs tests/hosts
