"""Incidence, mortality and prevalence from one model: PIAMOD (Verdecchia et al. 2002) and MIAMOD (Zucchetto 2014).

An array by age has a row for each single year of age from 0. Where derivatives are carried, they lie along the last
axis, after the value.
"""
