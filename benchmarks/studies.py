"""The paper's three studies. It needs GFF_DATA_DIR."""

import gff_pymc as gff

if __name__ == "__main__":
    for number in (1, 2, 3):
        print(gff.study(number, seed=1).metrics[["auc", "cllr"]].round(4), flush=True)
