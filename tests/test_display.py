from dataclasses import dataclass

from gmperiodic.display import Printable, Table

NAME = "[bold]<i>x</i>:smile:"


@dataclass(frozen=True)
class Result(Printable):
    def _blocks(self):
        return [NAME, Table(NAME, [NAME], [[NAME]])]


def test_names_stay_text_in_a_terminal_and_in_a_notebook():
    assert repr(Result()) == str(Result())
    assert str(Result()).count(NAME) == 4
    assert Result()._repr_html_().count("&lt;i&gt;x&lt;/i&gt;") == 4
