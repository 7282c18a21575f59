# Each target installs the Debian packages that it lacks. CMakeLists.txt is the real build.
JOBS ?= $(shell nproc)
PYTHON ?= /usr/bin/python3
CONFIGURE = cmake --preset default -DPython_EXECUTABLE=$(PYTHON) $(CMAKE_FLAGS)

.PHONY: program demo all test test-fetch lint docs bench sanitize fuzz clean

program:
	@.ci/install-packages build
	@$(CONFIGURE) -DRHOLET_TESTS=OFF >/dev/null
	@echo "Compiling; the first time takes about three minutes on two cores."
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

lint:
	.ci/install-packages build test lint
	.ci/lint

docs:
	.ci/install-packages docs
	docs/site/build.sh

bench:
	.ci/install-packages build test bench
	$(CONFIGURE) -DRHOLET_BENCH=ON >/dev/null
	cmake --build build -j $(JOBS)
	$(PYTHON) -B bench/run.py $(ONLY)

sanitize:
	.ci/install-packages build test
	cmake --preset sanitize >/dev/null
	cmake --build build-sanitize -j $(JOBS) --target rholet_tests
	ctest --test-dir build-sanitize -j $(JOBS) --output-on-failure -L unit

SECONDS ?= 60
fuzz:
	.ci/install-packages build fuzz
	cmake --preset fuzz >/dev/null
	cmake --build build-fuzz -j $(JOBS) --target fuzz_matrix fuzz_potential fuzz_atoms
	mkdir -p build-fuzz/matrix build-fuzz/potential build-fuzz/atoms
	printf 'matrix\npotential\natoms\n' | xargs -P 2 -I '{}' env build-fuzz/tests/fuzz/fuzz_'{}' -verbosity=0 -print_final_stats=1 \
	  -max_len=1024 -timeout=10 -max_total_time=$(SECONDS) -artifact_prefix=build-fuzz/ build-fuzz/'{}' tests/fuzz/seeds

clean:
	rm -rf build build-*
