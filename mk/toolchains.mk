# Compilers, emulators and programmers for the boards, the FPGA and their tests.

TOOLCHAIN_PACKAGES := \
	gcc g++ clang make \
	gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm stlink-tools teensy-loader-cli \
	gcc-avr avr-libc simavr libsimavr-dev libelf-dev avrdude \
	verilator iverilog yosys nextpnr-ice40 fpga-icestorm openfpgaloader \
	gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user

# Ubuntu's browsers are stubs for snaps, which cannot be installed in a container.
TOOLCHAIN_PACKAGES += $(shell grep -qsx ID=debian /etc/os-release && echo chromium firefox-esr)

APT_GET = $(if $(filter 0,$(shell id -u)),,sudo) env DEBIAN_FRONTEND=noninteractive apt-get

.PHONY: toolchains
toolchains: ## Install the board and FPGA toolchains (Debian, Ubuntu)
	@command -v apt-get >/dev/null || \
		{ echo "no apt-get here; install the equivalents of: $(TOOLCHAIN_PACKAGES)" >&2; exit 1; }
	@missing=$$(for package in $(TOOLCHAIN_PACKAGES); do \
		dpkg-query -W -f='$${Status}' $$package 2>/dev/null | grep -q 'ok installed' || echo $$package; \
	done); \
	if [ -n "$$missing" ]; then \
		$(APT_GET) update -qq && $(APT_GET) install -y -qq --no-install-recommends $$missing; \
	fi
