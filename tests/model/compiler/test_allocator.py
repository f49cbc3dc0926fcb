"""The register allocator that both cores' compilers use."""

from hypothesis import given
from hypothesis import strategies as st

from unhum.compiler.allocator import Access, allocate, liveness

NAMES = "abcdefgh"


def test_a_chain_of_temporaries_needs_one_register():
    code = [Access(set(), "a"), Access({"a"}, "b"), Access({"b"}, "c"), Access({"c"})]
    assert liveness(code) == [set(), {"a"}, {"b"}, {"c"}, set()]
    assert allocate("abc", code, first=5) == {"a": 5, "b": 5, "c": 5}


def test_a_variable_lives_through_a_loop_that_reads_it():
    body = [Access(set(), "a"), Access({"a"}, "b")]
    assert allocate("ab", [*body, Access({"b"})]) == {"a": 0, "b": 0}
    assert allocate("ab", [*body, Access({"b"}, jump=1)]) == {"a": 0, "b": 1}


def test_a_target_does_not_overwrite_what_is_read_late():
    code = [Access(set(), "a"), Access({"a"}, "b", read_late={"a"}), Access({"b"})]
    assert allocate("ab", code) == {"a": 0, "b": 1}


@st.composite
def programs(draw):
    length, names = draw(st.integers(1, 20)), st.sampled_from(NAMES)
    jumps = st.none() | st.integers(len(NAMES), len(NAMES) + length)
    access = st.builds(Access, st.sets(names, max_size=3), st.none() | names, jumps)
    body = draw(st.lists(access, min_size=length, max_size=length))
    return [Access(set(), name) for name in NAMES] + body


@given(programs(), st.lists(st.booleans(), min_size=60, max_size=60))
def test_on_any_path_every_read_finds_its_own_variable(code, branches):
    registers, occupants, at = allocate(NAMES, code), {}, 0
    for taken in branches:
        if at == len(code):
            break
        access = code[at]
        assert all(occupants[registers[name]] == name for name in access.reads)
        if access.target:
            occupants[registers[access.target]] = access.target
        at = access.jump if taken and access.jump is not None else at + 1
