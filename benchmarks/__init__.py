"""Speed and accuracy beside QuantLib. Run each module with `python -m benchmarks.NAME`."""
