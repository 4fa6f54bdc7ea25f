"""The works that the paragraphs cite."""

from typing import NamedTuple


class Work(NamedTuple):
    authors: str
    year: int
    rest: str

    @property
    def short(self) -> str:
        """As in the text: 'Fay and Feuer 1997'."""
        names = [name.rsplit(" ", 1)[0] for name in self.authors.split(", ")]
        return f"{' and '.join(names) if len(names) < 3 else names[0] + ' et al.'} {self.year}"

    @property
    def reference(self) -> str:
        return f"{self.authors} ({self.year}). {self.rest}."


WORKS = {
    "carstensen2007": Work(
        "Carstensen B", 2007, "Age-period-cohort models for the Lexis diagram. Statistics in Medicine 26:3018-3045"
    ),
    "chen2020": Work(
        "Chen HS, Zeichner S, Anderson RN, Espey DK, Kim HJ, Feuer EJ", 2020,
        "The joinpoint-jump and joinpoint-comparability ratio model for trend analysis with applications to coding "
        "changes in health statistics. Journal of Official Statistics 36:49-62",
    ),
    "clegg2009": Work(
        "Clegg LX, Hankey BF, Tiwari R, Feuer EJ, Edwards BK", 2009,
        "Estimating average annual per cent change in trend analysis. Statistics in Medicine 28:3670-3682",
    ),
    "corazziari2004": Work(
        "Corazziari I, Quinn M, Capocaccia R", 2004,
        "Standard cancer patient population for age standardising survival ratios. "
        "European Journal of Cancer 40:2307-2316",
    ),
    "ederer1959": Work(
        "Ederer F, Heise H", 1959,
        "Instructions to IBM 650 programmers in processing survival computations. Methodological note 10, "
        "End Results Evaluation Section, National Cancer Institute",
    ),
    "ederer1961": Work(
        "Ederer F, Axtell LM, Cutler SJ", 1961,
        "The relative survival rate: a statistical methodology. National Cancer Institute Monograph 6:101-121",
    ),
    "fay1997": Work(
        "Fay MP, Feuer EJ", 1997,
        "Confidence intervals for directly standardized rates: a method based on the gamma distribution. "
        "Statistics in Medicine 16:791-801",
    ),
    "fay1999": Work(
        "Fay MP", 1999,
        "Approximate confidence intervals for rate ratios from directly standardized rates with sparse data. "
        "Communications in Statistics: Theory and Methods 28:2141-2160",
    ),
    "garwood1936": Work("Garwood F", 1936, "Fiducial limits for the Poisson distribution. Biometrika 28:437-442"),
    "gulati2014": Work(
        "Gulati R, Tsodikov A, Etzioni R, Hunter-Merrill RA, Gore JL, Mariotto AB, Cooperberg MR", 2014,
        "Expected population impacts of discontinued prostate-specific antigen screening. Cancer. "
        "doi:10.1002/cncr.28932",
    ),
    "hakulinen1982": Work(
        "Hakulinen T", 1982, "Cancer survival corrected for heterogeneity in patient withdrawal. Biometrics 38:933-942"
    ),
    "holford1983": Work(
        "Holford TR", 1983, "The estimation of age, period and cohort effects for vital rates. Biometrics 39:311-324"
    ),
    "hu2018": Work("Hu J", 2018, "MSc thesis on prostate cancer overdiagnosis, McMaster University"),
    "hudson1966": Work(
        "Hudson DJ", 1966,
        "Fitting segmented curves whose join points have to be estimated. "
        "Journal of the American Statistical Association 61:1097-1129",
    ),
    "kim2000": Work(
        "Kim HJ, Fay MP, Feuer EJ, Midthune DN", 2000,
        "Permutation tests for joinpoint regression with applications to cancer rates. "
        "Statistics in Medicine 19:335-351",
    ),
    "kim2004": Work(
        "Kim HJ, Fay MP, Yu B, Barrett MJ, Feuer EJ", 2004,
        "Comparability of segmented line regression models. Biometrics 60:1005-1014",
    ),
    "kim2017": Work(
        "Kim HJ, Luo J, Chen HS, Green D, Buckman D, Byrne J, Feuer EJ", 2017,
        "Improved confidence interval for average annual percent change in trend analysis. "
        "Statistics in Medicine 36:3059-3074",
    ),
    "kim2023": Work(
        "Kim HJ, Chen HS, Midthune D, Wheeler B, Buckman DW, Green D, Byrne J, Luo J, Feuer EJ", 2023,
        "Data-driven choice of a model selection method in joinpoint regression. "
        "Journal of Applied Statistics 50:1992-2013",
    ),
    "mdzinarishvili2011": Work(
        "Mdzinarishvili T, Gleason MX, Kinarsky L, Sherman S", 2011,
        "Extension of Cox proportional hazard model for estimation of interrelated age-period-cohort effects on "
        "cancer survival. Cancer Informatics 10:31-44",
    ),
    "moller2003": Work(
        "Møller B, Fekjær H, Hakulinen T, Sigvaldason H, Storm HH, Talbäck M, Haldorsen T", 2003,
        "Prediction of cancer incidence in the Nordic countries: empirical comparison of different approaches. "
        "Statistics in Medicine 22:2751-2766",
    ),
    "perme2012": Work(
        "Pohar Perme M, Stare J, Estève J", 2012, "On estimation in relative survival. Biometrics 68:113-120"
    ),
    "rosenberg2014": Work(
        "Rosenberg PS, Check DP, Anderson WF", 2014,
        "A web tool for age-period-cohort analysis of cancer incidence and mortality rates. "
        "Cancer Epidemiology, Biomarkers & Prevention 23:2296-2302",
    ),
    "tiwari2006": Work(
        "Tiwari RC, Clegg LX, Zou Z", 2006,
        "Efficient interval estimation for age-adjusted cancer rates. "
        "Statistical Methods in Medical Research 15:547-569",
    ),
    "verdecchia2002": Work(
        "Verdecchia A, De Angelis G, Capocaccia R", 2002,
        "Estimation and projections of cancer prevalence from cancer registry data. "
        "Statistics in Medicine 21:3511-3526",
    ),
    "zucchetto2014": Work(
        "Zucchetto A", 2014, "Doctoral thesis on PSA testing and models of prostate cancer burden, University of Milan"
    ),
}  # fmt: skip
