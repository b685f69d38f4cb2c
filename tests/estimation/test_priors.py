import pytest
from scipy import stats

from wearcast.errors import InputError
from wearcast.estimation.priors import parse_priors


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("normal(-1.5, 2)", stats.norm(-1.5, 2)),
        (" LogNormal( 0, .5 ) ", stats.lognorm(0.5)),
        ("gamma(3, 2e-1)", stats.gamma(3, scale=5)),
    ],
)
def test_a_stated_prior_is_scipys_law(text, law):
    prior = parse_priors({"shape": text}, ["shape", "scale"])["shape"]
    assert prior.log_density(1.7) == pytest.approx(law.logpdf(1.7))


@pytest.mark.parametrize("text", ["cauchy(0, 1)", "normal(1, 0)", "gamma(-1, 1)", "normal(1)", 3])
def test_anything_else_is_refused_with_the_forms_that_will_do(text):
    with pytest.raises(InputError, match="Write one of: normal"):
        parse_priors({"shape": text}, ["shape"])
