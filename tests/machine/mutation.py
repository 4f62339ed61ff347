"""Text as it comes from people: damaged, or saved in other ways."""

_FRAGMENTS = [*';,=@[]"\\:.-#{}\n\t é²٣\udce9', "//", " if ", "0x", "9" * 5000, "-1", "r0", "true"]

SAVED_FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cp1252": lambda text: text.encode("cp1252"),
    "no-final-newline": lambda text: text.rstrip().encode(),
    "tabs": lambda text: text.replace(" = ", "\t=\t").replace("\n", " \n").encode(),
}


def mutated(text, rng):
    for _ in range(rng.randint(1, 3)):
        at, other = (rng.randrange(len(text) + 1) for _ in range(2))
        edits = [
            text[:at] + rng.choice(_FRAGMENTS) + text[at:],
            text[:at] + text[at + rng.randint(1, 6) :],
            text[:at] + text[other : other + 12] + text[at:],
            text[:at],
        ]
        (text,) = rng.choices(edits, weights=[4, 3, 2, 1])
    return text
