"""Makes the schematics, netlists, parts lists, pages and rig files again. It needs ngspice."""

from threadpoolctl import threadpool_limits

from hardware.design.files import REFERENCE, ROOT, STARTER, files

with threadpool_limits(1):
    for board in (STARTER, REFERENCE):
        for path, text in files(board):
            path.parent.mkdir(exist_ok=True)
            path.write_text(text(), encoding="utf-8", newline="\n")
            print(path.relative_to(ROOT), flush=True)
