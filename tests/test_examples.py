"""The examples that are programs run, and say what they should."""

import re

from examples import demo, portfolio


def test_the_demo_sets_each_model_beside_scip_alone(capsys):
    demo.main(seconds=0.5)
    printed = capsys.readouterr().out
    assert len(re.findall(r"SCIP alone +(has|proves).*\n +with cutserver +(has|proves)", printed)) == 3
    assert "Cbc" in printed


def test_the_portfolio_holds_at_most_ten_names(capsys):
    portfolio.main()
    *shares, last = capsys.readouterr().out.splitlines()
    assert 4 <= len(shares) <= 10 and "optimal" in last
