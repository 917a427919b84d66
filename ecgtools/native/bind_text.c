/* Turn lines of text into numbers. A day of ECG is 30 million lines, too many for Python.
 * What the columns are, and what to do about a line that does not fit, is decided in sources/text. */
#include "native.h"

#include <math.h>
#include <string.h>

enum { LINE_GOOD, LINE_BLANK, LINE_ODD };
enum { SECONDS_A_DAY = 86400, MAX_EXPONENT = 400, BARE_LENGTH = 18 };

typedef struct {
    const char *at, *end;
} span;

typedef struct {
    int separator; /* 0 for a single column; a space stands for any run of blanks */
    int decimal_comma, grouping, min_cells, max_cells;
    const char *kinds; /* for each column: n a number, c a clock time, - not wanted */
    Py_ssize_t columns, wanted;
} format;

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

static bool is_wrapping(char c)
{
    return !is_digit(c) && (is_blank(c) || c == '"' || c == '\'' || c == '[' || c == ']');
}

static bool take(span *text, char c)
{
    return text->at < text->end && *text->at == c ? (text->at++, true) : false;
}

static int count_digits(span text)
{
    int count = 0;
    while (count < 20 && text.at + count < text.end && is_digit(text.at[count]))
        count++;
    return count;
}

/* The value of up to `most` digits, or -1 if there are none. */
static int take_digits(span *text, int most)
{
    int value = -1;
    for (; most && text->at < text->end && is_digit(*text->at); most--)
        value = (value < 0 ? 0 : value * 10) + *text->at++ - '0';
    return value;
}

static double times_power_of_ten(double value, int exponent)
{
    static const double exact[] = {1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12};
    const int size = abs(exponent);
    const double power = size <= 12 ? exact[size] : pow(10, size);
    return exponent < 0 ? value / power : value * power;
}

static bool parse_number(span text, const format *f, double *value)
{
    const bool negative = take(&text, '-');
    if (!negative)
        take(&text, '+');
    uint64_t mantissa = 0;
    int exponent = 0;
    bool any = false, fraction = false;
    for (; text.at < text.end; text.at++) {
        const char c = *text.at;
        if (is_digit(c)) {
            const bool fits = mantissa < UINT64_MAX / 10 - 1;
            mantissa = fits ? mantissa * 10 + (uint64_t)(c - '0') : mantissa;
            exponent += fits ? -fraction : !fraction;
            any = true;
        } else if (f->grouping && c == f->grouping) {
            if (!any || fraction || count_digits((span){text.at + 1, text.end}) != 3)
                return false;
        } else if (!fraction && (c == '.' || (c == ',' && f->decimal_comma))) {
            fraction = true;
        } else {
            break;
        }
    }
    if (take(&text, 'e') || take(&text, 'E')) {
        const bool down = take(&text, '-');
        if (!down)
            take(&text, '+');
        const int power = take_digits(&text, 3);
        any &= power >= 0;
        exponent += down ? -power : power;
    }
    if (!any || text.at != text.end || abs(exponent) > MAX_EXPONENT)
        return false;
    const double size = exponent ? times_power_of_ten((double)mantissa, exponent) : (double)mantissa;
    *value = negative ? -size : size;
    return true;
}

/* Days from a fixed origin for a date written year first; 0 for any other. */
static double take_date(span *text)
{
    span rest = *text;
    int year = count_digits(rest) == 4 ? take_digits(&rest, 4) : -1;
    const char mark = rest.at < rest.end ? *rest.at : 0;
    int month =
        year > 0 && (mark == '-' || mark == '/' || mark == '.') && take(&rest, mark) ? take_digits(&rest, 2) : -1;
    const int day = month > 0 && take(&rest, mark) ? take_digits(&rest, 2) : -1;
    if (day < 1)
        return 0;
    if (month < 3) { /* count from March, so that a leap day ends its year */
        year--;
        month += 12;
    }
    *text = rest;
    return 365 * year + year / 4 - year / 100 + year / 400 + (153 * (month - 3) + 2) / 5 + day;
}

/* Seconds for [DATE] [H:]M:S[.fraction] [AM|PM] [zone]. After a date, two parts are H:M. */
static bool parse_clock(span text, double *value)
{
    const char *const cell = text.at;
    const double days = take_date(&text);
    const char *digits = memchr(text.at, ':', (size_t)(text.end - text.at));
    if (!digits)
        return false;
    while (digits > text.at && is_digit(digits[-1]))
        digits--;
    text.at = digits;
    const int first = take_digits(&text, 6);
    const int second = take(&text, ':') && count_digits(text) <= 2 ? take_digits(&text, 2) : -1;
    const int third = take(&text, ':') ? take_digits(&text, 2) : -1;
    if (first < 0 || second < 0)
        return false;
    const bool has_hours = third >= 0 || digits != cell;
    double seconds = has_hours ? first * 3600.0 + second * 60 + (third < 0 ? 0 : third) : first * 60.0 + second;
    if (take(&text, ':')) { /* milliseconds, which need not be padded in this spelling */
        seconds += take_digits(&text, 3) / 1e3;
    } else if (take(&text, '.') || take(&text, ',')) {
        for (double place = 0.1; text.at < text.end && is_digit(*text.at); place /= 10)
            seconds += place * (*text.at++ - '0');
    }
    take(&text, ' ');
    if (take(&text, 'P') || take(&text, 'p'))
        seconds += first < 12 ? SECONDS_A_DAY / 2 : 0;
    else if (take(&text, 'A') || take(&text, 'a'))
        seconds -= first == 12 ? SECONDS_A_DAY / 2 : 0;
    const int east = take(&text, '+') ? 1 : -(int)take(&text, '-');
    if (east && count_digits(text) >= 2) {
        seconds -= east * take_digits(&text, 2) * 3600;
        take(&text, ':');
        seconds -= count_digits(text) ? east * take_digits(&text, 2) * 60 : 0;
    }
    /* Counting from 2000 leaves a double the digits for microseconds. */
    const double days_to_2000 = 730426;
    *value = (days ? days - days_to_2000 : 0) * SECONDS_A_DAY + seconds;
    return true;
}

/* The next cell, without blanks, quotes or brackets around it. `line` is left at the separator. */
static span take_cell(span *line, int separator)
{
    while (line->at < line->end && is_blank(*line->at) && (separator == ' ' || *line->at != separator))
        line->at++;
    span cell = *line;
    if (separator && line->at < line->end && (*line->at == '"' || *line->at == '\'')) {
        const char quote = *line->at;
        do { /* a doubled quote stands for itself */
            const char *closing = memchr(line->at + 1, quote, (size_t)(line->end - line->at - 1));
            line->at = closing ? closing + 1 : line->at + 1;
        } while (line->at < line->end && *line->at == quote);
    }
    if (!separator)
        line->at = line->end;
    while (line->at < line->end && *line->at != separator && !(separator == ' ' && *line->at == '\t'))
        line->at++;
    for (cell.end = line->at; cell.at < cell.end && is_wrapping(*cell.at);)
        cell.at++;
    while (cell.at < cell.end && is_wrapping(cell.end[-1]))
        cell.end--;
    return cell;
}

static bool is_nan(span cell)
{
    return cell.end - cell.at == 3 && PyOS_strnicmp(cell.at, "nan", 3) == 0;
}

static uint8_t scan_line(span line, const format *f, double *row)
{
    const bool quoted = line.at < line.end && *line.at == '"';
    Py_ssize_t cells = 0, filled = 0, stored = 0;
    bool parsed = true;
    do {
        const span cell = take_cell(&line, f->separator);
        const char kind = cells < f->columns ? f->kinds[cells] : '-';
        cells++;
        filled = cell.at < cell.end ? cells : filled;
        if (kind == '-')
            continue;
        double *value = &row[stored++];
        *value = NAN;
        if (!(kind == 'n' ? parse_number(cell, f, value) : parse_clock(cell, value)))
            parsed &= cell.at == cell.end || is_nan(cell);
    } while (line.at < line.end && ++line.at);

    const bool fits = cells >= f->min_cells && filled <= f->max_cells;
    for (stored = fits ? stored : 0; stored < f->wanted; stored++)
        row[stored] = NAN;
    if (!filled) /* "" is how CSV writers spell a missing value in a single column */
        return quoted && !f->separator ? LINE_GOOD : LINE_BLANK;
    return fits && parsed ? LINE_GOOD : LINE_ODD;
}

/* The commonest line, a short number and nothing else, in one pass. Gives the next line, or NULL for any other. */
static const char *take_bare_number(const char *line, double *value)
{
    const bool negative = *line == '-';
    const char *const first = line + negative, *at = first;
    uint64_t mantissa = 0;
    while (is_digit(*at))
        mantissa = mantissa * 10 + (uint64_t)(*at++ - '0');
    if (at == first)
        return NULL;
    const char *const fraction = at += *at == '.';
    while (is_digit(*at))
        mantissa = mantissa * 10 + (uint64_t)(*at++ - '0');
    if (*at != '\n' || at - first > BARE_LENGTH)
        return NULL;
    *value = copysign(times_power_of_ten((double)(int64_t)mantissa, (int)(fraction - at)), negative ? -1 : 1);
    return at + 1;
}

static void scan(span text, const format *f, double *values, uint8_t *status, Py_ssize_t lines)
{
    const bool single = !f->separator && f->grouping != '.' && f->columns == 1 && f->kinds[0] == 'n' &&
                        f->min_cells <= 1 && f->max_cells >= 1;
    for (Py_ssize_t i = 0; i < lines; i++) {
        const char *next = single ? take_bare_number(text.at, values + i) : NULL;
        if (next) {
            status[i] = LINE_GOOD;
            text.at = next;
            continue;
        }
        const char *end = text.at;
        while (*end != '\n')
            end++;
        status[i] = scan_line((span){text.at, end}, f, values + i * f->wanted);
        text.at = end + 1;
    }
}

static PyObject *text_scan(PyObject *Py_UNUSED(module), PyObject *args)
{
    const char *text;
    Py_ssize_t size, lines = 0;
    format f = {0};
    if (!PyArg_ParseTuple(args, "s#s#CpCii", &text, &size, &f.kinds, &f.columns, &f.separator, &f.decimal_comma,
                          &f.grouping, &f.min_cells, &f.max_cells))
        return NULL;
    for (Py_ssize_t i = 0; i < f.columns; i++)
        f.wanted += f.kinds[i] != '-';
    for (Py_ssize_t i = 0; i < size; i++)
        lines += text[i] == '\n';
    PyObject *values = PyByteArray_FromStringAndSize(NULL, lines * f.wanted * (Py_ssize_t)sizeof(double));
    PyObject *status = values ? PyByteArray_FromStringAndSize(NULL, lines) : NULL;
    if (!status) {
        Py_XDECREF(values);
        return NULL;
    }
    scan((span){text, text + size}, &f, (double *)PyByteArray_AS_STRING(values),
         (uint8_t *)PyByteArray_AS_STRING(status), lines);
    return Py_BuildValue("NN", values, status);
}

PyMethodDef ecg_text_methods[] = {
    {"text_scan", text_scan, METH_VARARGS,
     "text_scan(text, kinds, separator, decimal_comma, grouping, min_cells, max_cells): (doubles, line states)."},
    {NULL, NULL, 0, NULL},
};
