"""The strata of a file's rows."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from lexisdb.errors import InputError
from lexisdb.warehouse.load.decoder import Decoder, InvalidError, coded
from lexisdb.warehouse.spellings import labels
from lexisdb.warehouse.spellings.text import clean, fold, is_missing, key


def decode_strata(decoder: Decoder, done: Sequence[str] = ()) -> None:
    """Decode every stratum that is not `done`.

    `site_label` keeps the site as written, and `site_total` marks a total over sites. In a grouped file,
    `site_part` is 0 until all the files of its source are read.
    """
    sex = _sex_reader(decoder)
    counted = decoder.source.kind in ("cases", "deaths") and not decoder.match.listing

    def read_sex(text: str) -> tuple[str]:
        level = sex(text)
        if level is None and counted and labels.says_unknown(text):
            return ("unknown",)
        if level is None:
            raise InvalidError("is not male or female (see sex_codes)")
        return (level,)

    readers: dict[str, Callable[[str], Sequence[Any]]] = {"sex": read_sex, "site": partial(_site, decoder)}
    for name in decoder.context.strata:
        unknown = set() if name in (*done, "area", *readers) else _unknown_labels(decoder, name)
        read = readers.get(name, partial(_own_level, decoder, name, unknown))
        if name in done:
            _check_set(decoder, name, read)
            continue
        if name == "site":
            decoder.decode(name, read, ("all", "all", False), site="string", site_label="string", site_total="boolean")
        else:
            decoder.decode(name, read, ("all",), **{name: "string"})
        _check_set(decoder, name, read)
    if decoder.match.listing:
        return
    decoder.add(site_part=0)
    grouped = {text: _site(decoder, text)[0] for text in sorted(decoder.spellings("site")) if clean(text)}
    shown = [f"{clean(text)} is {site}" for text, site in grouped.items() if key(text) != key(site) and clean(text)]
    if shown:
        decoder.notes.append(f"Sites: {', '.join(shown[:12])}{', ...' if len(shown) > 12 else ''}.")


def _sex_reader(decoder: Decoder) -> Callable[[str], str | None]:
    if decoder.source.sex_codes:
        return coded(decoder.source.sex_codes, labels.SEXES)
    codes = set(map(fold, decoder.spellings("sex")))
    if "0" in codes and "2" not in codes:
        raise InputError("its sex is coded 0 and 1. Say which is which: sex_codes = { male = [1], female = [0] }.")
    try:
        letters = labels.letters_of_sex(codes, decoder.header_of("sex"))
    except InputError as error:
        raise InputError(f'{error} Say which, as in sex_codes = {{ male = ["H"], female = ["M"] }}.') from None
    if "h" in letters:
        decoder.notes.append(f"Sex: {', '.join(f'{code.upper()} is {sex}' for code, sex in letters.items())}.")
    return coded(None, labels.SEXES | letters)


def _check_set(decoder: Decoder, name: str, read: Callable[[str], Sequence[Any]]) -> None:
    if name not in decoder.source.set or name not in decoder:
        return
    try:
        given = read(decoder.source.set[name])[0]
        if all(read(text)[0] == given for text in decoder.spellings(name)):
            return
    except InvalidError as fault:
        if name not in decoder.match.columns:
            raise InputError(f"the {name} in `set` {fault}.") from None
    raise InputError(
        f"it has a column for {name} with other values than `set` gives. Remove {name} from `set`, pick rows with "
        "`where`, or leave the column out with `ignore`."
    )


def _unknown_labels(decoder: Decoder, stratum: str) -> set[str]:
    """Find the labels that plainly say unknown. A grouped table that has two means them to differ, so both stay."""
    found = {fold(text) for text in decoder.spellings(stratum) if labels.says_unknown(text) or is_missing(text)}
    found -= {"none"}
    if len(found) > 1 and not decoder.match.listing:
        return set()
    decoder.notes += [f"The {stratum} '{text}' is read as unknown." for text in sorted(found) if not is_missing(text)]
    return found


def _own_level(decoder: Decoder, stratum: str, unknown: set[str], text: str) -> tuple[str]:
    return ("unknown" if fold(text) in unknown else _level(decoder, stratum, text),)


def _level(decoder: Decoder, stratum: str, text: str) -> str:
    if labels.is_total(text):
        return "all"
    if not clean(text) and (stratum == "area" or (stratum == "site" and not decoder.match.listing)):
        raise InvalidError
    # 'NA' can be an area.
    unknown = stratum != "area" and fold(text) != "none" and is_missing(text)
    return "unknown" if unknown else decoder.context.level(stratum, text)


def _site(decoder: Decoder, text: str) -> tuple[str, str, bool]:
    site = decoder.context.sites.name(text, enclosing=decoder.match.listing)
    return site or _level(decoder, "site", text), clean(text), site is None and labels.is_total(text)
