import pytest

from blockclique import write


@pytest.fixture(params=[1, 2], ids=["v1", "v2"])
def version(request):
    return request.param


@pytest.fixture
def scip(tmp_path):
    """SCIP's optimum of a problem, read from an LP file: no solver of ours takes part."""
    from pyscipopt import Model

    def optimum(problem):
        write(problem, tmp_path / "model.lp")
        model = Model()
        model.hideOutput()
        model.readProblem(str(tmp_path / "model.lp"))
        model.setParams({"limits/absgap": 5e-4, "limits/nodes": 5000})
        model.optimize()
        assert model.getStatus() in ("optimal", "gaplimit")
        return model.getObjVal()

    return optimum
