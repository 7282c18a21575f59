# Each target installs the Debian packages that it lacks. CMakeLists.txt is the real build.
JOBS ?= $(shell nproc)
# An active conda environment with Rholet's libraries takes Debian's place.
PYTHON ?= $(if $(wildcard $(CONDA_PREFIX)/conda-meta/tbb-devel-*),$(CONDA_PREFIX)/bin/python,/usr/bin/python3)
CONDA ?= $(firstword $(foreach tool,micromamba mamba conda,$(shell command -v $(tool))))
CONFIGURE = cmake --preset default -DPython_EXECUTABLE=$(PYTHON) $(CMAKE_FLAGS)

.PHONY: program demo all test test-fetch test-conda test-arm lint docs bench sanitize fuzz clean

program:
	@.ci/install-packages build
	@$(CONFIGURE) -DRHOLET_TESTS=OFF >/dev/null
	@echo "Compiling; the first time takes about four minutes on two cores."
	@cmake --build build -j $(JOBS) --target rholet_program -- $(if $(shell test -t 2 && echo terminal),,--quiet)

demo: program
	@examples/demo.sh

all:
	.ci/install-packages build test
	$(CONFIGURE) -DRHOLET_TESTS=ON >/dev/null
	cmake --build build -j $(JOBS)

test: all
	ctest --test-dir build -j $(JOBS) --output-on-failure --no-tests=error

# Builds the committed tree once more, as a static library inside another project.
test-fetch: all
	tests/install/outside.sh fetch build

# The tests under the newest compilers and libraries, NumPy 2 among them, and with a generic BLAS.
test-conda:
	@test -n "$(CONDA)" || { echo "This needs micromamba, mamba or conda." >&2; exit 1; }
	test -d build-environment || $(CONDA) env create --yes --prefix $(CURDIR)/build-environment --file src/packaging/environment.yml
	$(CONDA) run --prefix $(CURDIR)/build-environment sh -c 'cmake --preset conda >/dev/null && \
	  cmake --build build-conda -j $(JOBS) && ctest --test-dir build-conda -j $(JOBS) --output-on-failure --no-tests=error'

test-arm:
	.ci/install-packages build test arm
	cmake -S tests/base/kernels -B build-arm -G Ninja -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
	  -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ -DCMAKE_CROSSCOMPILING_EMULATOR=qemu-aarch64 >/dev/null
	cmake --build build-arm -j $(JOBS)
	ctest --test-dir build-arm --output-on-failure --no-tests=error

lint:
	.ci/install-packages build test lint
	.ci/lint

docs:
	.ci/install-packages docs
	docs/site/build.sh

# With BASE=COMMIT, that commit's program is built too, and the two are timed in turns.
BASE_TREE = build-base/$(shell git rev-parse --verify '$(BASE)^{commit}')
bench:
	.ci/install-packages build test bench
	$(CONFIGURE) -DRHOLET_BENCH=ON >/dev/null
	cmake --build build -j $(JOBS)
ifdef BASE
	mkdir -p $(BASE_TREE) && git archive '$(BASE)' | tar -x -C $(BASE_TREE)
	cmake -S $(BASE_TREE) --preset default -DRHOLET_TESTS=OFF >/dev/null
	cmake --build $(BASE_TREE)/build -j $(JOBS) --target rholet_program
	RHOLET_BASE=$(BASE_TREE)/build $(PYTHON) -B bench/run.py beside_commit $(ONLY)
else
	$(PYTHON) -B bench/run.py $(ONLY)
endif

sanitize:
	.ci/install-packages build test
	cmake --preset sanitize >/dev/null
	cmake --build build-sanitize -j $(JOBS) --target rholet_tests
	ctest --test-dir build-sanitize -j $(JOBS) --output-on-failure -L unit

SECONDS ?= 60
FUZZED = matrix potential atoms crystal state
fuzz:
	.ci/install-packages build fuzz
	cmake --preset fuzz >/dev/null
	cmake --build build-fuzz -j $(JOBS) --target $(FUZZED:%=fuzz_%)
	mkdir -p $(FUZZED:%=build-fuzz/%)
	printf '%s\n' $(FUZZED) | xargs -P 2 -I '{}' env build-fuzz/tests/fuzz/fuzz_'{}' -verbosity=0 -print_final_stats=1 \
	  -max_len=8192 -timeout=10 -max_total_time=$(SECONDS) -artifact_prefix=build-fuzz/ build-fuzz/'{}' tests/fuzz/seeds

clean:
	rm -rf build build-*
