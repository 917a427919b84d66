"""The most stack that a Cortex-M image can need, read from its machine code.

An emulator shows only the paths that a test takes, and there the sensor's interrupt does next to nothing.
"""

import re
import subprocess

#: With the FPU's registers, and a word for alignment.
EXCEPTION_FRAME_BYTES = 26 * 4 + 4
#: Each can interrupt those before it.
ENTRIES = ("reset_handler", "cortex_tick_interrupt", "board_uart_interrupt")


class CallGraph:
    def __init__(self, elf):
        listing = subprocess.check_output(
            ["arm-none-eabi-objdump", "-d", "--no-show-raw-insn", elf], text=True
        )
        self.names, self.frames, self.calls, indirect = {}, {}, {}, []
        for start, name, code in re.findall(r"^(\w+) <(.+)>:\n((?:.+\n)*)", listing, re.M):
            at = int(start, 16)
            self.names[at], self.frames[at] = name, _frame_bytes(code)
            self.calls[at] = {int(to, 16) for to in re.findall(r"\tb[a-z.]*\t(\w+) <[^+>]+>", code)} - {at}
            indirect += [at] * bool(re.search(r"\tbl?x[a-z]*\t(?!lr)", code))
        # The linker kept nothing unused, so what nobody calls by name is called through a pointer.
        called = set().union(*self.calls.values())
        handlers = (*ENTRIES, "fault_handler")
        pointed_at = {at for at, name in self.names.items() if at not in called and name not in handlers}
        for at in indirect:
            self.calls[at] |= pointed_at
        self._depths = {}

    def depth(self, name):
        (at,) = (at for at in self.names if self.names[at] == name)
        return self._depth(at)

    def _depth(self, at):
        if at not in self._depths:
            self._depths[at] = 0  # the firmware has no recursion, but its pointers seem to
            self._depths[at] = self.frames[at] + max(map(self._depth, self.calls[at]), default=0)
        return self._depths[at]


def worst_stack_bytes(elf):
    return sum(map(CallGraph(elf).depth, ENTRIES)) + (len(ENTRIES) - 1) * EXCEPTION_FRAME_BYTES


def _frame_bytes(code):
    total = sum(map(int, re.findall(r"\tsub[.w]*\tsp, (?:sp, )?#(\d+)", code)))
    total += sum(map(int, re.findall(r"\[sp, #-(\d+)\]!", code)))
    for saved in re.findall(r"\t(?:v?push[.w]*\t|stmdb\tsp!, )\{(.+)\}", code):
        doubles = [int(number) for number in re.findall(r"d(\d+)", saved)]
        total += 8 * (doubles[-1] - doubles[0] + 1) if doubles else 4 * (saved.count(",") + 1)
    return total
