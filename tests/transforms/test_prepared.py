"""Transforms whose SQL is written once."""

from contextlib import closing

import ibis

from lexisdb.transforms.prepared import prepared
from lexisdb.warehouse.store import Store


def values(table):
    return sorted(table.x.to_pyarrow().to_pylist())


def test_one_query_serves_other_tables_its_own_result_and_other_databases():
    built = []

    @prepared
    def added(table, amounts):
        built.append(amounts)
        return table.mutate(x=table.x + sum(amounts))

    with closing(Store()) as store, closing(Store()) as other:
        table = store.lookup([(1,), (2,)], x="int64")
        once, filtered = added(table, [10]), added(table.filter(table.x > 1), [10])
        twice, elsewhere = added(once, [10]), added(other.lookup([(5,)], x="int64"), [10])
        assert [values(each) for each in (once, filtered, twice, elsewhere)] == [[11, 12], [12], [21, 22], [15]]
        assert len(built) == 1

        assert values(added(table, [10, 5])) == [16, 17]
        assert values(added(store.lookup([(0.5,)], x="float64"), [10])) == [10.5]


def test_a_table_that_is_in_no_database_gets_the_plain_expression():
    def positive(table):
        return table.filter(table.x > 0)

    table = ibis.table({"x": "int64"}, "numbers")
    assert prepared(positive)(table).equals(positive(table))
