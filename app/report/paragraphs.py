"""A method's paragraph for a paper, which the paragraph.py of its folder writes.

    def sentences(account: Account) -> Iterator[str]:
        yield f"Rates of {account.events}{account.extent('rates')} were smoothed {account.cite(KIM_2000)}."
        if account["robust"]:
            yield f"The {account.level} limits are robust."

Say what was done under these settings, in the past tense. Where the fit made a choice, read it from the results with
`account.used`, and give the rule if they do not say: in a protected copy any table may be empty. Quote no count.
The strata, the software, the synthetic label and the list of the cited `Work`s are added here.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from lexisdb import methods
from lexisdb.presentation import formats
from lexisdb.presentation.account import Account
from lexisdb.presentation.citations import Work
from lexisdb.report.analyses import Analysis
from lexisdb.report.release import Release


@dataclass(frozen=True)
class Paragraph:
    text: str
    references: list[str]


def find(method: str) -> Callable[[Account], Iterator[str]] | None:
    return getattr(methods.part(method, "paragraph"), "sentences", None)


def paragraph(release: Release, analysis: Analysis, others: Sequence[Analysis]) -> Paragraph:
    """Write an analysis's methods paragraph.

    It starts with that of the analysis which this one read, if there is one.
    """
    cited: set[Work] = set()
    parts = (
        ["The data are synthetic, wholly or in part, and describe no real population."] if analysis.synthetic else []
    )
    parts += own_sentences(analysis, others, cited)
    if release.protected:
        parts.append(f"Disclosure control was applied after the analysis. {release.rule}")
    version, built = release.own["lexisdb_version"], release.own["created_at"]
    software = "LexisDB" + (f" version {version}" if version else "")
    date = f", built on {built:%Y-%m-%d}" if built else ""
    parts.append(f"The analysis ('{analysis.name}') was run with {software}; its results are in {release.name}{date}.")
    return Paragraph(formats.printable(" ".join(parts)), sorted(work.reference for work in cited))


def own_sentences(analysis: Analysis, others: Sequence[Analysis], cited: set[Work]) -> list[str]:
    """Word what the analysis did, and before that what its input did.

    The works that the sentences cite are added to `cited`.
    """
    known = {other.name: other for other in others if other is not analysis}
    earlier = own_sentences(known[analysis.input], list(known.values()), cited) if analysis.input in known else []
    write = find(analysis.method)
    if write is None or not analysis.results.settings:
        # The defaults may not be what was used.
        return [*earlier, analysis.description]
    account = Account(analysis, known, methods.get(analysis.method).options.model_fields, cited)
    return [
        *earlier,
        *filter(None, write(account)),
        *account.first_tests(),
        *(s for s in account.strata() if s not in earlier),
    ]
