"""Other people's solvers, behind one interface.

A file that is named after a solver is an adapter. It defines

    solve(path, *, time_limit, tolerance, threads, **options) -> dict

by the plug-in protocol of docs/stress.md, and has one line in `registry`. It imports nothing from
blockclique, since a failing case ships it as `reproduce.py`. `tolerance` is the relative error by
which the reply will be judged. The log goes to standard output, and a bad option raises.
"""
