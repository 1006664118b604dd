"""Gaussian elimination, written out for the entries that a network can fill."""

from collections.abc import Mapping, Sequence

import sympy

from bgc_component.codegen.routine import Assignment, local


def solve(matrix: Mapping[tuple[int, int], sympy.Expr], right: Sequence[sympy.Expr]) -> list[Assignment]:
    """Statements that leave the solution of matrix · x = right in the scalars `unknown(i)`.

    Pivots are taken from the diagonal, in the order that fills in least (Markowitz's rule). A Patankar
    matrix needs no other pivoting; Newton's method checks its own result.
    """
    a = {(i, j): entry(i, j) for i, j in sorted(matrix)}
    x = [unknown(i) for i in range(len(right))]
    statements = [(symbol, matrix[key]) for key, symbol in a.items()] + list(zip(x, right, strict=True))
    factor = local("factor")
    left = list(range(len(right)))
    back: list[Assignment] = []

    def neighbours(p: int) -> tuple[list[int], list[int]]:
        return [i for i in left if i != p and (i, p) in a], [j for j in left if j != p and (p, j) in a]

    while left:
        p = min(left, key=lambda p: len(neighbours(p)[0]) * len(neighbours(p)[1]))
        rows, columns = neighbours(p)
        left.remove(p)
        statements.append((a[p, p], 1 / a[p, p]))
        for i in rows:
            statements.append((factor, a[i, p] * a[p, p]))
            for j in columns:
                before = a.get((i, j), 0)
                a[i, j] = entry(i, j)
                statements.append((a[i, j], before - factor * a[p, j]))
            statements.append((x[i], x[i] - factor * x[p]))
        back.append((x[p], (x[p] - sympy.Add(*(a[p, j] * x[j] for j in columns))) * a[p, p]))
    return statements + back[::-1]


def unknown(i: int) -> sympy.Symbol:
    return local(f"x_{i + 1}")


def entry(i: int, j: int) -> sympy.Symbol:
    return local(f"a_{i + 1}_{j + 1}")
