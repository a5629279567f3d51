# Each target sets up what it needs in a virtual environment of its own.
PYTHON ?= python3

.PHONY: proto
proto: .venv-proto/ready  ## Regenerate hushgrid_core/wire from proto/
	.venv-proto/bin/python -m grpc_tools.protoc -Iproto --python_out=. --pyi_out=. proto/hushgrid_core/wire/*.proto

# Generated code demands a runtime as new as its generator, so this matches protobuf's lower bound.
.venv-proto/ready:
	$(PYTHON) -m venv .venv-proto
	.venv-proto/bin/pip install --quiet grpcio-tools==1.62.3 'setuptools<80'
	touch $@
