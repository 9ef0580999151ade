"""A comma-separated file as spreadsheets, Windows and other locales save it."""

import codecs


def _header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


def _lines(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def _european(text):
    return text.replace(",", ";").replace(".", ",")


TEXT_FORMS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no final newline": str.rstrip,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
}
TABLE_FORMS = TEXT_FORMS | {
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": _european,
    "sep line": lambda text: "sep=;\n" + _european(text),
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs and decimal commas": lambda text: _european(text).replace(";", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "padded": lambda text: text.replace(",", " , "),
    "quoted": _lines(lambda line: '"' + line.replace(",", '","') + '"'),
    "upper-case header": _header(str.upper),
    "spaced header": _header(lambda line: line.replace("_", " ").replace(",", ", ").title()),
    "title": lambda text: "Chamber run 3, second try\n\n" + text,
    "padded title": lambda text: "Run 3" + "," * text.partition("\n")[0].count(",") + "\n" + text,
    "comment": lambda text: "# measured on day 2; 60.48 GHz\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n,,,\n"),
    "trailing delimiter": _lines(lambda line: line + ","),
    "empty first column": _lines(lambda line: "," + line),
    "typographic minus": lambda text: text.replace(",-", ",−"),
}


def save(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
