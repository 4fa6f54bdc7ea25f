"""`where` and `by` for rows that are counted, not added: patients, and groups of them."""

import pandas as pd

from lexisdb.analyse.selection import Selector, _pool_name
from lexisdb.methods.base import Options


def pool_names(selector: Selector, levels: pd.DataFrame, options: Options) -> pd.DataFrame:
    """The rows of `levels` that `where` keeps, each with the strata of its pool in place of its own."""
    strata = list(selector.strata)
    chosen = selector._filter(levels[strata], options.model_copy(update={"years": None}))
    pooled = selector._pooled(chosen, options)
    if not pooled:
        return chosen
    kept, named = [name for name in strata if name not in pooled], chosen.copy()
    for _key, group in chosen.groupby(kept) if kept else [((), chosen)]:
        for name in pooled:
            selector.hierarchy.refuse_overlap(name, group[name], "Pooling")
            named.loc[group.index, name] = _pool_name(group[name], levels[name], name in options.where)
    return named
