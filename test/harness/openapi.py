"""Checks bodies against 3GPP's own OpenAPI files."""

import functools
import re

import jsonschema
import yaml

FILES = {"/naanf-akma/v1": "TS29535_Naanf_AKMA.yaml", "/3gpp-akma/v1": "TS29522_AKMA.yaml",
         "/nausf-auth/v1": "TS29509_Nausf_UEAuthentication.yaml",
         "/nudm-ueau/v1": "TS29503_Nudm_UEAU.yaml",
         "/nnrf-nfm/v1": "TS29510_Nnrf_NFManagement.yaml",
         "/nnrf-disc/v1": "TS29510_Nnrf_NFDiscovery.yaml",
         "": "TS29510_Nnrf_AccessToken.yaml"}


@functools.cache
def _load(path):
    return yaml.load(path.read_text(), Loader=yaml.CSafeLoader)


class Api:
    def __init__(self, folder):
        self.load = lambda uri: _load(folder / uri.rsplit("/", 1)[1])

    def validate(self, method, path, status, content_type, value):
        """A response's body, or with no status the request's."""
        root = next(root for root in FILES if path.startswith(root))
        uri = f"file:///{FILES[root]}"
        [operation] = [methods[method.lower()] for pattern, methods in self.load(uri)["paths"].items()
                       if re.fullmatch(re.sub(r"{\w+}", "[^/]+", pattern), path[len(root):])]
        responses = operation["responses"]
        # The files leave it to TS 29.500 to list the errors that any operation may give.
        any_error = {"$ref": "TS29571_CommonData.yaml#/components/responses/500"}
        node = (operation.get("requestBody", {}) if status is None else
                responses[str(status)] if status < 400 else responses.get(str(status), any_error))
        if "$ref" in node:
            name, pointer = node["$ref"].split("#/")
            uri = f"file:///{name}"
            node = functools.reduce(dict.get, pointer.split("/"), self.load(uri))
        if not content_type:
            assert "content" not in node
            return
        resolver = jsonschema.RefResolver(uri, self.load(uri), handlers={"file": self.load})
        jsonschema.Draft4Validator(node["content"][content_type]["schema"], resolver=resolver).validate(value)
