"""The words by which files name their columns and state their rate, in many languages."""

import re
import unicodedata

from ecgtools.formats.leads import MILLIVOLTS_PER_UNIT, is_ecg_name, standard_units


def _any_of(whole: str, parts: str = "") -> re.Pattern[str]:
    """Matches one of the `whole` words, or one of `parts` anywhere, in the result of `plain`."""
    patterns = [rf"(?<![^\W\d])(?:{'|'.join(whole.split())})(?![^\W\d])", *parts.split()]
    return re.compile("|".join(patterns))


TIME = _any_of(
    "t ts time times tijd tid czas cas aika ido timp vreme vrijeme hora heure ora uhr temps tempo tiempo "
    "zaman sure waktu date datum fecha data.?ora clock epoch unix utc tick ticks",
    "time.?stamp datetime elapsed uptime zeit horodat tijdst tidsp время час 时间 時間 時刻 시간 χρονος",
)
INDEX = _any_of(
    r"n i x no nr num number idx index indice id seq nseq sequence counter row frame packet unnamed "
    r"(?:sample|muestra|amostra|echantillon|campione)s?\s?(?:#|count)",
    "номер 序号 番号",
)
SIGNAL = _any_of(
    "signal senal sinal segnale signaal sygnal value values valor valeur valore wert messwert waarde "
    "voltage voltaje tension tensao tensione spannung amplitude amplitud ampiezza adc analog raw "
    "sample samples waveform val data y lead ableitung derivation derivacion",
    "сигнал значение напряжение 电压 電圧",
)
#: Measures that a device logs beside the ECG, and figures derived from it.
OTHER = _any_of(
    "hr bpm pulse puls heart.?rate rr rri ibi hrv sp?o2 ppg pleth ir red green infrared acc gyr[ox]? mag "
    "a[xyz] g[xyz] temp batt? rssi resp eda gsr emg eeg eog abp status flags? marker events? label "
    "class peaks? beats? quality sqi threshold lo leads?.?off contact gain fs rate",
    "accel gyro temperat battery respir annotation herzfreq",
)
BEATS = re.compile(r"(?<![a-z])(beats?|r.?peaks?|peaks?|qrs|r.?times?)(?![a-z])")
SAMPLING = _any_of(
    "fs sr sfreq srate odr rate",
    r"sampl\w*.?(?:rate|freq|interval|period|time) samples.per (?:frequency|rate).of.sampl abtast messrate "
    "echantillonn muestreo amostragem campionament bemonster steekproef meetfreq samplings? provtag "
    "probkowan vzorkov mintavetel naytteenotto ornekleme esantion дискретизац выборки 采样 採樣 取樣 "
    "サンプル サンプリング 샘플",
)
INTERVAL = _any_of("dt", "interval period")
#: Things in hertz that are not the sampling rate.
NOT_SAMPLING = _any_of(
    "mains line lpf hpf band hum heart pulse baud hr acc ppg resp eeg emg",
    "filt notch pass cut.?off bandw netz accel gyro фильтр 滤波 フィルタ",
)
HERTZ = (
    r"(?:k?hz|(?:kilo)?hertz\w*|herc\w*|herz|гц|герц\w*|赫兹|赫茲|ヘルツ|헤르츠"
    r"|sps|samples?\s?(?:/|per\s)s\w*)"
)
LEAD_NAME = re.compile(r"(?<![A-Za-z])(?:ML)?(?:I{1,3}|[aA][vV][RLF]|V[1-6])(?![A-Za-z0-9])")

_UNIT_WORDS = _any_of("μv μs мв мкв мс гц")
_SECONDS_PER_UNIT = (
    (_any_of("ns nsec", "nano"), 1e-9),
    (_any_of("us usec μs μsec мкс micros", "mi[ck]ro.?se 微秒"), 1e-6),
    (_any_of("ms msec msecs msek millis мс", "mill?i.?se 毫秒 ミリ秒"), 1e-3),
    (_any_of("s sec secs sek seg с сек", "second sekund segundo секунд 秒"), 1.0),
    (_any_of("min mins", "minut"), 60.0),
    (_any_of("h hours?"), 3600.0),
)


def plain(text: str) -> str:
    """Lower case without accents, with camelCase and snake_case as separate words."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", text)
    letters = unicodedata.normalize("NFKD", spaced)
    latin = re.sub("(?<=[A-Za-z\u0370-\u03ff])[\u0300-\u036f]+", "", letters)
    return unicodedata.normalize("NFC", latin).lower().strip()


def seconds_per_unit(name: str) -> float | None:
    """The unit of time in a column's name, such as 0.001 for `time [ms]`."""
    return next((seconds for words, seconds in _SECONDS_PER_UNIT if words.search(plain(name))), None)


def split_units(name: str) -> tuple[str, str | None]:
    """`ecg [uV]` as ("ecg", "uV"). Only volts are taken, and only from the end of the name."""
    joined = re.sub(r"(?i)(?<=[(\[][muµμ]) (?=v[)\]])", "", name[:200])
    if match := re.fullmatch(r"(.*?)[\s_/,(\[]*(?<![^\W_])([^\W\d_]+)[\s)\]]*", joined):
        units = standard_units(match[2])
        # A lone V after "lead" is the chest lead of that name.
        if units in MILLIVOLTS_PER_UNIT and not re.fullmatch(r"(?i)(ecg )?lead v", name):
            return match[1], units
    return name, None


def names_ecg(name: str) -> bool:
    """Whether a column's name says ECG, and not something derived from it such as `ECG HR`."""
    bare = split_units(name)[0]
    return (is_ecg_name(bare) or is_ecg_name(plain(bare))) and not OTHER.search(plain(bare))


def rate_statement(name: str, value: object) -> str:
    """A line of preamble for a field that gives the rate or the sampling interval, or else ""."""
    words = plain(name)
    if (
        isinstance(value, list | dict | bool)
        or not re.match(r"[0-9]", str(value))
        or NOT_SAMPLING.search(words)
    ):
        return ""
    if re.fullmatch(r"(ecg )?(freq|frequency|hz|sps|f ?s)( hz)?", words):
        return f"fs: {value}"
    if words == "dt":
        return f"dt: {value} s"
    return f"{words}: {value}" if SAMPLING.search(words) else ""


def known_words(text: str) -> int:
    """How many words of `text` are known here, which tells the right code page from the wrong ones."""
    words = plain(text)
    found = [word for pattern in (TIME, SIGNAL, SAMPLING, _UNIT_WORDS) for word in pattern.findall(words)]
    return sum(not word.isascii() for word in found) + (is_ecg_name(words) > is_ecg_name(ascii(words)))
