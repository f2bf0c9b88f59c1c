"""The front end for ONNX and QONNX, and so for PyTorch and Brevitas."""
