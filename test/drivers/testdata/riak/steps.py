"""Runs the steps named on standard input with Basho's client, and prints each one's result on a line."""

import collections
import collections.abc
import sys

# The client is from 2016, when these were still in collections, and namedtuple took verbose.
namedtuple = collections.namedtuple
collections.namedtuple = lambda *args, verbose=False, **options: namedtuple(*args, **options)
for name in ("Iterable", "Mapping", "Sequence", "Set", "Sized"):
    setattr(collections, name, getattr(collections.abc, name))

import riak  # noqa: E402

host, port, key = sys.argv[1], int(sys.argv[2]), sys.argv[3]
client = riak.RiakClient(protocol="http", host=host, http_port=port)
carts = client.bucket("carts")
lists = client.bucket_type("shop").bucket("wish-lists")


def store():
    cart = carts.new(key, data={"item": "café"})
    cart.usermeta = {"owner": "alice"}
    return cart.store(w="all").data["item"] == "café"


def fetch():
    cart = carts.get(key, r=1)
    return cart.data == {"item": "café"}, cart.usermeta


def update():
    cart = carts.get(key)
    cart.data = [1, 2]
    return cart.store(w="all").data


def store_bytes():
    value = bytes(range(256)) * 4096
    carts.new(key + "/ü +%", encoded_data=value, content_type="application/octet-stream").store(w="all", return_body=False)
    return carts.get(key + "/ü +%").encoded_data == value


def conflict():
    for wish in ("kite", "drum"):
        lists.new(key, data=wish).store(w="all", return_body=False)
    return sorted(sibling.data for sibling in lists.get(key).siblings)


def resolve():
    wishes = lists.get(key)
    wishes.siblings = [min(wishes.siblings, key=lambda sibling: sibling.data)]
    wishes.store(w="all")
    return [sibling.data for sibling in lists.get(key).siblings]


def delete():
    carts.delete(key, w="all")
    cart = carts.get(key)
    return cart.exists, cart.vclock is not None


steps = {
    "ping": client.ping,
    "properties": lambda: carts.get_properties()["n_val"],
    "missing": lambda: carts.get(key).exists,
    "store": store,
    "fetch": fetch,
    "update": update,
    "bytes": store_bytes,
    "another bucket": lambda: client.bucket("orders").get(key).exists,
    "unknown type": lambda: client.bucket_type("none").bucket("carts").get(key).exists,
    "conflict": conflict,
    "resolve": resolve,
    "delete": delete,
    "more than n": lambda: carts.get(key, r=4),
    "all": lambda: carts.get(key, r="all").exists,
    "protocol buffers": lambda: riak.RiakClient(protocol="pbc", host=host, pb_port=port).ping(),
}

for line in sys.stdin:
    try:
        print(steps[line.strip()](), flush=True)
    except riak.RiakError as error:
        print(error.value, flush=True)
