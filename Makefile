VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
BUILD = CGO_ENABLED=0 go build -trimpath -ldflags '-s -w -X github.com/ddcflow/ddcflow/internal/release.stamped=$(VERSION)'
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64

.PHONY: build demo test ci kafka bench dist

build:
	$(BUILD) -o bin/ddcflow ./cmd/ddcflow

demo:
	go run ./cmd/ddcflow demo

test:
	go test ./...

ci:
	bash .ci/run

kafka:
	scripts/kafka

bench:
	go test -run '^$$' -bench . -benchmem ./...

dist:
	rm -rf dist
	set -e; for platform in $(PLATFORMS); do \
	  os=$${platform%/*}; name=ddcflow_$(VERSION)_$${os}_$${platform#*/}; \
	  mkdir -p dist/$$name; \
	  GOOS=$$os GOARCH=$${platform#*/} $(BUILD) -o dist/$$name/ ./cmd/ddcflow; \
	  cp -R README.md LICENSE docs examples dist/$$name/; \
	  tar -C dist -czf dist/$$name.tar.gz $$name; \
	  rm -r dist/$$name; \
	done
	cd dist && { sha256sum *.tar.gz 2>/dev/null || shasum -a 256 *.tar.gz; } > SHA256SUMS
