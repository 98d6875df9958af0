from clmfit.formula.scanner import Scanner


def test_symbols_are_tried_in_order_and_spaces_are_passed_over():
    scanner = Scanner("  <= \t<x")
    assert [scanner.take("+"), scanner.take("<=", "<"), scanner.take("<=", "<")] == [None, "<=", "<"]
    assert (scanner.peek(), scanner.take("x"), scanner.peek(), scanner.take("x")) == ("x", "x", "", None)


def test_a_word_is_taken_in_any_case_but_not_from_the_start_of_a_name():
    assert [Scanner(text).take("or") for text in ("OR b", "or(b)", "order", "or.b")] == ["or", "or", None, None]
