"""A board's parts list, with one line for each thing to order."""

import csv
import io

from hardware.design.board import Board

_HEADINGS = ("references", "count", "part", "maker", "part number", "estimated price each, USD")


def lines(board: Board) -> list[tuple[str, int, str, str, str, float]]:
    by_number: dict[str, list[str]] = {}
    for part in (part for part in board.parts if part.kind.number):
        by_number.setdefault(part.kind.number, []).append(part.ref)
    kinds = {part.kind.number: part.kind for part in board.parts}
    bought = []
    for number, refs in sorted(
        by_number.items(), key=lambda x: (kinds[x[0]].prefix, kinds[x[0]].size)
    ):
        kind = kinds[number]
        what = {"battery": "holder or plug for", "switch": "switch:"}.get(kind.model, "")
        value = f"{what} {kind.value}".strip() if kind.prefix != "J" else "connector"
        bought.append((" ".join(refs), len(refs), value, kind.maker, number, kind.price_usd))
    return bought + [("", x.count, x.what, x.maker, x.number, x.price_usd) for x in board.extras]


def total_usd(board: Board) -> float:
    return sum(count * price for _, count, *_, price in lines(board))


def bom_csv(board: Board) -> str:
    text = io.StringIO()
    rows = [(*line[:-1], f"{line[-1]:.2f}") for line in lines(board)]
    csv.writer(text, lineterminator="\n").writerows([_HEADINGS, *rows])
    return text.getvalue()
