#!/bin/sh
# Redraws the pictures in docs/pictures from the files in runs/. Run it with `make pictures`.
set -eu
cd "$(dirname "$0")/pictures"
runs=../../runs

for experiment in orders explicit_blowup rannacher exercise_methods transforms; do
    pde refine "$runs/$experiment.yaml" --plot "$experiment.png"
done
pde run "$runs/rannacher.yaml" --plot ringing.png --plot-kind greeks
pde compare "$runs/against_trees.yaml" --plot against_trees.png
pde tree --spot 100 --strike 100 --kind put --exercise american \
    --up 1.1 --down 0.9 --rate 5% --periods 3 --plot classroom_tree.png
pde run "$runs/american_put.yaml" --set output=null --plot american_put.png
pde run "$runs/butterfly.yaml" --plot butterfly.png
(cd ../.. && python -m benchmarks.chains docs/pictures/surface.png)
pde run "$runs/best_of.yaml" --plot best_of.png --plot-kind plane
pde refine "$runs/splitting.yaml" --plot splitting.png
pde run "$runs/swaption.yaml" --plot swaption.png
pde run "$runs/autocallable.yaml" --plot autocallable.png
pde margin "$runs/margin.yaml" --along "$runs/closes.csv" --plot margin.png
pde risk "$runs/positions.csv" --plot risk.png
pde book "$runs/quotes.csv" --implied --plot smile.png
