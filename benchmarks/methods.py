"""Every method on all NFI pairs. pairs.py gives lir's figures."""

import gff_pymc as gff


def main() -> None:
    for features in (["Pb208", "Rb85"], None):
        data = gff.datasets.load_nfi(features=features)
        methods = [*map(gff.BayesFactor, ("prosecution", "oracle", "defense")), gff.Hierarchical()]
        methods += [gff.GFF(spread="shared")]
        if features:
            methods += [gff.GFF(), gff.GFF(random_effects="integrated"), gff.LikelihoodRatio()]
        options = {"background": data.background, "seed": 1}
        print(gff.validate(methods, data.specific, data.unknown, **options))
        print(
            gff.validate(
                gff.Hierarchical(), data.specific, data.unknown, calibrated=True, **options
            )
        )


if __name__ == "__main__":
    main()
