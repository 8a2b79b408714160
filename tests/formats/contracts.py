"""What would break a program that was written against an earlier schema."""

_LOWER_LIMITS = ("minimum", "minLength", "minItems")
_UPPER_LIMITS = ("maximum", "maxLength", "maxItems")
_JSON_KINDS = {bool: "boolean", int: "number", float: "number", str: "text"}


class Comparison:
    """Two OpenAPI documents, the old and the new."""

    def __init__(self, old, new):
        self.old = old
        self.new = new

    def breaks(self):
        """Yield a sentence for each change that could break a client of the old API."""
        for path, operations in self.old["paths"].items():
            for method, old in operations.items():
                where = f"{method.upper()} {path}"
                new = self.new["paths"].get(path, {}).get(method)
                if new:
                    yield from self._operation(old, new, where)
                else:
                    yield f"{where} is gone"

    def _operation(self, old, new, where):
        yield from self._schema(_parameters(old), _parameters(new), f"{where} parameters", is_request=True)

        old_request = old.get("requestBody", {})
        new_request = new.get("requestBody", {})
        if new_request.get("required") and not old_request.get("required"):
            yield f"{where} now needs a body"
        yield from self._body(old_request, new_request, f"{where} request", is_request=True)

        for status, old_response in old["responses"].items():
            if status in new["responses"]:
                yield from self._body(old_response, new["responses"][status], f"{where} {status}", is_request=False)
            else:
                yield f"{where} no longer answers {status}"

    def _body(self, old, new, where, is_request):
        for media_type, content in old.get("content", {}).items():
            new_schema = new.get("content", {}).get(media_type, {}).get("schema")
            yield from self._schema(content["schema"], new_schema, where, is_request)

    def _schema(self, old, new, where, is_request):
        """Compare two schemas. A request may only be allowed more, and a response may only promise more."""
        if new is None:
            yield f"{where} is gone"
            return
        old = _resolved(self.old, old)
        new = _resolved(self.new, new)
        yield from _changed_types(old, new, where, is_request)
        if is_request:
            yield from _tighter_limits(old, new, where)

        for name, old_property in old.get("properties", {}).items():
            yield from self._schema(old_property, new.get("properties", {}).get(name), f"{where}.{name}", is_request)
        for key in ("items", "additionalProperties"):
            if isinstance(old.get(key), dict):
                yield from self._schema(old[key], new.get(key), f"{where}[]", is_request)
        for alternative in _alternatives(old):
            if not any(self._is_compatible(alternative, other, is_request) for other in _alternatives(new)):
                yield f"{where} lost or changed the alternative {alternative}"

    def _is_compatible(self, old, new, is_request):
        return not list(self._schema(old, new, "", is_request))


def _parameters(operation):
    """Write an operation's parameters as the schema of one object."""
    parameters = operation.get("parameters", ())
    return {
        "properties": {parameter["name"]: parameter["schema"] for parameter in parameters},
        "required": [parameter["name"] for parameter in parameters if parameter.get("required")],
    }


def _resolved(document, schema):
    """Follow a schema's $ref, or merge in the parts of its allOf."""
    if "$ref" in schema:
        return document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    for part in schema.get("allOf", ()):
        schema = _resolved(document, part) | schema
    return schema


def _alternatives(schema):
    return schema.get("oneOf") or schema.get("anyOf", ())


def _changed_types(old, new, where, is_request):
    # Every value that the narrow schema allows must be allowed by the wide one.
    wide, narrow = (new, old) if is_request else (old, new)
    for key in ("type", "format"):
        if wide.get(key) and wide[key] != narrow.get(key):
            yield f"{where} changed its {key}"
    if narrow.get("nullable") and not wide.get("nullable"):
        yield f"{where} changed whether it may be null"
    for name in sorted(set(wide.get("required", ())) - set(narrow.get("required", ()))):
        yield f"{where}.{name} is {'now required' if is_request else 'no longer promised'}"
    if "enum" in new:
        is_newly_restricted = is_request and "enum" not in old
        if is_newly_restricted or set(old.get("enum", ())) - set(new["enum"]):
            yield f"{where} lost a choice"


def _tighter_limits(old, new, where):
    for key in (*_LOWER_LIMITS, *_UPPER_LIMITS, "pattern"):
        if key not in new or new[key] == old.get(key):
            continue
        if key not in old or key == "pattern":
            is_tighter = True
        elif key in _LOWER_LIMITS:
            is_tighter = new[key] > old[key]
        else:
            is_tighter = new[key] < old[key]
        if is_tighter:
            yield f"{where} has a tighter {key}"


def fields_of(value, path=""):
    """Return each field of a JSON value with its kind, as `estimates[].lower: number`. A null has no kind."""
    fields = set()
    if isinstance(value, dict):
        for name, item in value.items():
            fields |= fields_of(item, f"{path}.{name}".lstrip("."))
    elif isinstance(value, list):
        fields.add(f"{path}: list")
        for item in value:
            fields |= fields_of(item, f"{path}[]")
    elif value is not None:
        fields.add(f"{path}: {_JSON_KINDS[type(value)]}")
    return fields
