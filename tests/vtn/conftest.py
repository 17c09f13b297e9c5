import pytest


@pytest.fixture
async def program(vtn):
    return await vtn.program()


@pytest.fixture
async def ven(vtn, program):
    return await vtn.registered_ven(program)
