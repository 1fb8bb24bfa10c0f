import doctest

from syncsweep_cli.dsp import separate


def test_the_papers_three_steps_alone_meet_the_closed_form():
    failed, attempted = doctest.testmod(separate)
    assert attempted and not failed
