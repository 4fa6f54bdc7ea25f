"""The section of `miamod`, which has the same tables as `piamod`."""

from lexisdb.methods.piamod.report import findings, plots, tables

__all__ = ["findings", "plots", "tables"]
