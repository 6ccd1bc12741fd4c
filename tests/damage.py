"""Random damage to files, such as editors, transfers and careless programs do."""

import json
import re

ODD_VALUES = (
    *(None, True, False, 0, -1, 2, 0.5, 1e308, 10**30, float("nan"), float("inf")),
    *("", "x", "0", "1/0", "-1/3", "1e9999", "9" * 5000, "\ud800", "#1", "\u0661"),
    *([], {}, [[]], [None], ["1", "1"], {"0": "1"}, {"": {}}),
)
ODD_TEXT = (
    *"()[]{}\"'`,;:.=<>+-*/^#\\ \n\t\0e019xt\xe9\ufeff",
    "**",
    "<=",
    "nan",
    "inf",
    "1e999",
    "log(",
    ".in",
)


def damaged_text(random, text):
    for _ in range(random.choice([1, 1, 2, 4])):
        i, j = sorted(random.randrange(len(text) + 1) for _ in range(2))
        words = list(re.finditer(r"[\w.]+", text))
        match random.randrange(7):
            case 0:
                text = text[:i] if random.random() < 0.3 else text[:i] + text[j:]
            case 1:
                text = text[:i] + text[i + 1 :]
            case 2:
                text = text[:j] + text[max(i, j - 40) :]
            case 3 | 4 if words:
                word = random.choice(words)
                other = random.choice(words)[0] if random.random() < 0.7 else random.choice(ODD_TEXT)
                text = text[: word.start()] + other + text[word.end() :]
            case _:
                text = text[:i] + random.choice(ODD_TEXT) + text[i + random.randrange(2) :]
    return text


def damaged_json(random, text):
    """Still JSON, with a value replaced, removed, repeated or renamed."""
    document = json.loads(text)
    places = list(_places(document))
    for _ in range(random.choice([1, 1, 2])):
        (parent, key), (source, source_key) = random.choice(places), random.choice(places)
        try:
            copy = json.loads(json.dumps(source[source_key]))
            match random.randrange(5):
                case 0:
                    del parent[key]
                case 1:
                    parent[key] = copy
                case 2 if isinstance(parent, list):
                    parent.append(parent[key])
                case 2:
                    parent[random.choice([key[1:], "-1", str(source_key)])] = parent.pop(key)
                case _:
                    parent[key] = random.choice(ODD_VALUES)
        except LookupError:
            pass  # the first change removed this place
    return json.dumps(document)


def _places(value):
    keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    for key in keys:
        yield value, key
        yield from _places(value[key])
