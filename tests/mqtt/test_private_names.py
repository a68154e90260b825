"""Every private name of aiomqtt, Paho and amqtt that mqtt/ uses.

The lists may shrink and may not grow: each name can vanish in a library's next version.
"""

import ast
import inspect

import aiomqtt
import amqtt.adapters
import amqtt.broker
import paho.mqtt.client
import pytest

from deltarec.mqtt import embedded, link

PRIVATE_NAMES = {
    link: {
        aiomqtt.Client: ["_client", "_client_connect", "_on_connect"],
        paho.mqtt.client.Client: ["_mid_generate", "_packet_queue", "_sock_close", "_sock_recv"],
    },
    embedded: {
        amqtt.broker.Broker: [
            "_client_message_loop",
            "_publish_retained_messages_for_subscription",
            "_subscriptions",
        ],
        amqtt.adapters.StreamReaderAdapter: ["_reader"],
    },
}


def private_names(source):
    """The private attributes and methods that a module or class defines, and all that it names."""
    nodes = list(ast.walk(ast.parse(inspect.getsource(source))))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    functions = (ast.FunctionDef, ast.AsyncFunctionDef)
    defined = {item.name for node in classes for item in node.body if isinstance(item, functions)}
    defined |= {
        node.attr
        for node in attributes
        if isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"
    }
    return [
        {name for name in names if name.startswith("_") and not name.endswith("__")}
        for names in (defined, defined | {node.attr for node in attributes})
    ]


@pytest.mark.parametrize(
    ("owner", "names"), [pair for owners in PRIVATE_NAMES.values() for pair in owners.items()]
)
def test_the_installed_version_has_each_name(owner, names):
    lacking = set(names) - private_names(owner)[0]
    assert not lacking, f"{owner.__module__}.{owner.__name__} lacks {', '.join(sorted(lacking))}"


@pytest.mark.parametrize("module", PRIVATE_NAMES)
def test_no_other_private_name_is_used_or_overridden(module):
    defined, named = private_names(module)
    owners = PRIVATE_NAMES[module]
    inherited = set().union(
        *(private_names(o)[0] for o in owners if o is not paho.mqtt.client.Client)
    )
    listed = {name for names in owners.values() for name in names}
    assert (named - defined) | (named & inherited) == listed
