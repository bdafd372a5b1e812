# make lint-page  checks the types, the style and the format of the page's script
# make test-page  tries the page in headless Chromium

WEB := ltdl-page/web

.PHONY: lint-page test-page

$(WEB)/node_modules/.package-lock.json: $(WEB)/package-lock.json
	@command -v npm >/dev/null || $(NEED) nodejs npm
	cd $(WEB) && npm ci --silent

lint-page: $(WEB)/node_modules/.package-lock.json
	cd $(WEB) && npx --no-install tsc && npx --no-install biome ci --error-on-warnings

test-page: debug-python $(call requirements,tests/page/requirements.txt)
	@[ -n "$$CHROMIUM" ] || command -v google-chrome >/dev/null || $(NEED) chromium
	PYTHONPATH="$(TARGET_DIR)/python" $(PYTEST) tests/page
