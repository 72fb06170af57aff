"""The ways in which a program may come to have the provider loaded."""

from harness import MODULES

CNF = """
openssl_conf = init
config_diagnostics = 1
[init]
providers = providers
alg_section = algorithms
[algorithms]
{properties}
[providers]
{order}
[default_provider]
activate = 1
[legacy_provider]
activate = 1
[akma_provider]
module = {module}
ue_config = {ue_config}
activate = 1
"""

BY_FILE = {
    "default first": (["default", "akma"], ""),
    "akma first": (["akma", "default", "legacy"], ""),
    "akma preferred": (["default", "akma"], "default_properties = ?provider=akma"),
}
BY_FLAG = {
    "flags, default first": ["-provider", "default", "-provider", "akma"],
    "flags, akma first": ["-provider", "akma", "-provider", "default"],
    "flags, akma preferred": ["-provider", "default", "-provider", "akma",
                              "-propquery", "?provider=akma"],
}
FILES = ["the lab's", *BY_FILE]
ALL = [*FILES, *BY_FLAG]


def loading(lab, name):
    """The environment, and the flags for an openssl command."""
    ue_config = lab.ue_dir() / "ue.yaml"
    if name in BY_FLAG:
        return {"AKMA_UE_CONFIG": ue_config, "OPENSSL_CONF": "/dev/null"}, BY_FLAG[name]
    if name not in BY_FILE:
        return {"OPENSSL_CONF": lab.ue_dir() / "openssl.cnf"}, []
    order, properties = BY_FILE[name]
    path = lab.tmp / f"{name}.cnf"
    path.write_text(CNF.format(order="\n".join(f"{each} = {each}_provider" for each in order),
                               properties=properties, module=MODULES / "akma.so", ue_config=ue_config))
    return {"OPENSSL_CONF": path}, []
