"""What would break a program that was written against an earlier schema."""

_LEAST, _MOST = ("minimum", "minLength", "minItems"), ("maximum", "maxLength", "maxItems")


class Comparison:
    def __init__(self, old, new):
        self.old, self.new = old, new

    def breaks(self):
        for path, operations in self.old["paths"].items():
            for method, was in operations.items():
                where = f"{method.upper()} {path}"
                if now := self.new["paths"].get(path, {}).get(method):
                    yield from self._operation(was, now, where)
                else:
                    yield f"{where} is gone"

    def _operation(self, was, now, where):
        def as_object(operation):
            listed = operation.get("parameters", ())
            required = [own["name"] for own in listed if own.get("required")]
            return {"properties": {own["name"]: own["schema"] for own in listed}, "required": required}

        yield from self._schema(as_object(was), as_object(now), f"{where} parameters", True)
        bodies = {"request": (was.get("requestBody", {}), now.get("requestBody", {}))}
        bodies |= {status: (own, now["responses"].get(status)) for status, own in was["responses"].items()}
        if bodies["request"][1].get("required") and not bodies["request"][0].get("required"):
            yield f"{where} now needs a body"
        for name, (before, after) in bodies.items():
            if after is None:
                yield f"{where} no longer answers {name}"
                continue
            for kind, content in before.get("content", {}).items():
                later = after.get("content", {}).get(kind, {}).get("schema")
                yield from self._schema(content["schema"], later, f"{where} {name}", name == "request")

    @staticmethod
    def _whole(document, schema):
        if "$ref" in schema:
            return document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        for part in schema.get("allOf", ()):
            schema = Comparison._whole(document, part) | schema
        return schema

    def _schema(self, was, now, where, is_sent):
        """What is sent may only be allowed more, and what is received may only be promised more."""
        if now is None:
            yield f"{where} is gone"
            return
        was, now = self._whole(self.old, was), self._whole(self.new, now)
        wide, narrow = (now, was) if is_sent else (was, now)
        for key in ("type", "format"):
            if wide.get(key) and wide[key] != narrow.get(key):
                yield f"{where} changed its {key}"
        if narrow.get("nullable") and not wide.get("nullable"):
            yield f"{where} changed whether it may be null"
        for name in sorted(set(wide.get("required", ())) - set(narrow.get("required", ()))):
            yield f"{where}.{name} is {'now required' if is_sent else 'no longer promised'}"
        if "enum" in now and ((is_sent and "enum" not in was) or set(was.get("enum", ())) - set(now["enum"])):
            yield f"{where} lost a choice"
        for key in (own for own in (*_LEAST, *_MOST, "pattern") if is_sent and own in now and now[own] != was.get(own)):
            if key not in was or key == "pattern" or (now[key] > was[key]) == (key in _LEAST):
                yield f"{where} has a tighter {key}"
        for name, own in was.get("properties", {}).items():
            yield from self._schema(own, now.get("properties", {}).get(name), f"{where}.{name}", is_sent)
        for key in ("items", "additionalProperties"):
            if isinstance(was.get(key), dict):
                yield from self._schema(was[key], now.get(key), f"{where}[]", is_sent)
        for own in was.get("oneOf") or was.get("anyOf", ()):
            if all(
                list(self._schema(own, later, where, is_sent)) for later in now.get("oneOf") or now.get("anyOf", ())
            ):
                yield f"{where} lost or changed the alternative {own}"


def fields_of(value, path=""):
    """Each field of a JSON value with its kind, as `estimates[].lower: number`."""
    if isinstance(value, dict):
        return {line for name, own in value.items() for line in fields_of(own, f"{path}.{name}".lstrip("."))}
    if isinstance(value, list):
        return {f"{path}: list", *(line for own in value for line in fields_of(own, f"{path}[]"))}
    kinds = {bool: "boolean", int: "number", float: "number", str: "text"}
    return {f"{path}: {kinds[type(value)]}"} if value is not None else set()
