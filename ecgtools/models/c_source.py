"""A model as one C file, for firmware that links firmware/core itself."""

from __future__ import annotations

from string import Template

from ecgtools.models import classifier
from ecgtools.models.model import Model

BYTES_PER_LINE = 16

_SOURCE = Template("""\
/* Written by ecg-export. Compile it with firmware/core, and open it as classifier.h describes:
 *
 *     extern const uint8_t *const ${symbol};
 *     extern const size_t ${symbol}_size;
 *     ecg_classifier_open(&classifier, ${symbol}, ${symbol}_size);
 */
#include <stddef.h>
#include <stdint.h>

const char ${symbol}_name[] = ${name};
const char *const ${symbol}_classes[] = {${classes}};
const size_t ${symbol}_size = ${size};

${data}

const uint8_t *const ${symbol} = ${symbol}_data.bytes;
""")

_BYTES = Template("""\
#ifdef __IMXRT1062__ /* a Teensy 4 copies other constants to RAM */
__attribute__((section(".progmem")))
#endif
static const union {
    uint8_t bytes[${size}];
    uint32_t alignment;
} ${symbol} = {{
${rows}
}};""")


def to_c(model: Model, symbol: str = "ecg_model") -> str:
    blob = classifier.pack(model)
    return _SOURCE.substitute(
        symbol=symbol,
        name=_literal(model.name),
        classes=", ".join([*map(_literal, model.meta["classes"]), "NULL"]),
        size=len(blob),
        data=constant_bytes(f"{symbol}_data", blob),
    )


def constant_bytes(symbol: str, blob: bytes) -> str:
    """Define `symbol`.bytes, aligned for the core and kept in flash."""
    lines = (blob[start : start + BYTES_PER_LINE] for start in range(0, len(blob), BYTES_PER_LINE))
    rows = "\n".join("    " + " ".join(f"0x{byte:02x}," for byte in line) for line in lines)
    return _BYTES.substitute(symbol=symbol, size=len(blob), rows=rows)


def _literal(text: str) -> str:
    """Octal escapes have a fixed length, and leave no quote, trigraph or newline to act as code."""
    data = text.encode(errors="replace")
    return (
        '"'
        + "".join(
            chr(b) if b < 128 and (chr(b).isalnum() or chr(b) in " _-.") else f"\\{b:03o}" for b in data
        )
        + '"'
    )
