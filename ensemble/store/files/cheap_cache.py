"""The cheap models' curves, kept under the model's name so that a query need not repeat them."""

from ensemble.store.files.by_index import ByIndex

CHEAP_CURVES = ByIndex("cheap", "force")
keep_cheap_curves = CHEAP_CURVES.keep
