"""Writes Rust that uses every public item of a release as the release declared it, and so builds only while they last.

In a checkout of the release:

    RUSTC_BOOTSTRAP=venc_common,venc_encoder RUSTDOCFLAGS="-Zunstable-options --output-format json" \\
        cargo doc --no-deps -p venc-encoder -p venc-common
    python tests/python/pin_api.py target/doc OUTPUT_FOLDER

It pins paths, signatures, fields, variants, exhaustiveness, constants and traits. It reads the JSON of Rust 1.95.
"""

import argparse
import json
import re
from pathlib import Path
from typing import Any

Json = Any

# rustdoc names these by the private modules that define them.
STANDARD = {
    "core::ops::range": "std::ops",
    "core::ops::function": "std::ops",
    "core::ops::arith": "std::ops",
    "core::iter::traits::iterator": "std::iter",
    "core::iter::traits::collect": "std::iter",
    "core::iter::traits::exact_size": "std::iter",
    "core::str::traits": "std::str",
    "core::panic::unwind_safe": "std::panic",
    "core::num::nonzero": "std::num",
    "std::io::error": "std::io",
    "serde_core::ser": "serde",
    "serde_core::de": "serde",
}
PRELUDE = set(
    "Box Clone Copy Default Eq Fn FnMut FnOnce From Into Iterator IntoIterator Option Ord PartialEq PartialOrd Send"
    " String Sync Unpin Vec".split()
)
# These are unstable, or say nothing as a bound.
IGNORED_TRAITS = {"Freeze", "StructuralPartialEq", "UnsafeUnpin", "Drop"}
MOST_LINES = 400


class Unnameable(Exception):
    """A type that the crate does not export."""


class Api:
    def __init__(self, folder: Path) -> None:
        self.crates = [json.loads((folder / f"venc_{name}.json").read_text()) for name in ["encoder", "common"]]
        self.definitions = {
            tuple(crate["paths"][key]["path"]): (crate, item)
            for crate in self.crates
            for key, item in crate["index"].items()
            if key in crate["paths"]
        }
        self.crate, self.own_type = self.crates[0], ""
        self.items: list[tuple[str, Json, Json]] = []
        self.collect("", self.crate, self.crate["index"][str(self.crate["root"])])
        self.names = {tuple(crate["paths"][str(item["id"])]["path"]): name for name, crate, item in self.items}

    def collect(self, prefix: str, crate: Json, module: Json) -> None:
        for key in module["inner"]["module"]["items"]:
            home, item = crate, crate["index"][str(key)]
            name, export = item["name"], item["inner"].get("use")
            if export:
                name, target = export["name"], str(export["id"])
                if target in crate["index"]:
                    item = crate["index"][target]
                else:
                    home, item = self.definitions[tuple(crate["paths"][target]["path"])]
            if "module" in item["inner"]:
                self.collect(prefix if export and export["is_glob"] else f"{prefix}{name}::", home, item)
            else:
                self.items.append((prefix + name, home, item))

    def children(self, keys: list[int | None]) -> list[Json]:
        return [self.crate["index"][str(key)] for key in keys if str(key) in self.crate["index"]]

    def path(self, path: Json) -> str:
        parts = self.crate["paths"].get(str(path["id"]), {"path": ["venc_private"]})["path"]
        module = "::".join(parts[:-1])
        if tuple(parts) in self.names:
            name = "v::" + self.names[tuple(parts)]
        elif parts[0].startswith("venc_"):
            raise Unnameable(path["path"])
        elif parts[-1] in PRELUDE or module == "core::result":
            name = parts[-1]
        else:
            name = STANDARD.get(module, module.replace("alloc::", "std::")) + "::" + parts[-1]
        match path["args"]:
            case {"parenthesized": {"inputs": inputs, "output": output}}:
                return f"{name}({', '.join(map(self.type, inputs))}) -> {self.type(output)}"
            case {"angle_bracketed": {"args": arguments, "constraints": constraints}} if arguments or constraints:
                words = [argument.get("lifetime") or self.type(argument["type"]) for argument in arguments]
                words += [f"{c['name']} = {self.type(c['binding']['equality']['type'])}" for c in constraints]
                return f"{name}<{', '.join(words)}>"
        return name

    def bounds(self, bounds: list[Json]) -> str:
        kept = [bound for bound in bounds if "use" not in bound]
        return " + ".join(bound.get("outlives") or self.path(bound["trait_bound"]["trait"]) for bound in kept)

    def type(self, kind: Json) -> str:
        match kind:
            case None:
                return "()"
            case {"generic": "Self"}:
                return self.own_type
            case {"primitive": name} | {"generic": name}:
                return name
            case {"resolved_path": path}:
                return self.path(path)
            case {"borrowed_ref": {"lifetime": lifetime, "is_mutable": is_mutable, "type": inner}}:
                return f"&{lifetime + ' ' if lifetime else ''}{'mut ' * is_mutable}{self.type(inner)}"
            case {"slice": inner}:
                return f"[{self.type(inner)}]"
            case {"array": {"type": inner, "len": length}}:
                return f"[{self.type(inner)}; {length}]"
            case {"tuple": parts}:
                return f"({', '.join(map(self.type, parts))})"
            case {"impl_trait": bounds}:
                return f"impl {self.bounds(bounds)}"
            case {"dyn_trait": {"traits": traits}}:
                return f"(dyn {' + '.join(self.path(one['trait']) for one in traits)})"
        raise SystemExit(f"this script cannot write the type {kind}")

    def generics(self, *scopes: Json) -> str:
        """The parameters of a function that stands in for one with these generics."""
        parameters = {}
        for scope in scopes:
            for parameter in scope["params"]:
                kind = parameter["kind"].get("type", {"is_synthetic": False, "bounds": []})
                if not kind["is_synthetic"]:
                    parameters[parameter["name"]] = list(kind["bounds"])
            for predicate in (entry["bound_predicate"] for entry in scope["where_predicates"]):
                parameters.get(self.type(predicate["type"]), []).extend(predicate["bounds"])
        names = sorted(parameters, key=lambda name: not name.startswith("'"))
        words = [f"{name}: {self.bounds(parameters[name])}" if parameters[name] else name for name in names]
        return f"<{', '.join(words)}>" if words else ""

    def call(self, name: str, function: Json, *scopes: Json) -> str:
        signature = function["sig"]
        inputs = ", ".join(f"a{index}: {self.type(kind)}" for index, (_, kind) in enumerate(signature["inputs"]))
        call = f"{name}({', '.join(f'a{index}' for index in range(len(signature['inputs'])))})"
        output = self.type(signature["output"])
        body = f"let _: {output} = {call};"
        if "impl " in output:
            # Such a type can be written only as a parameter's, and with its lifetimes named.
            output = re.sub("&(?!')", "&'r ", output)
            body = f"fn is<'r>(_: {output}) {{}} is({call});"
        const = "const " * function["header"]["is_const"]
        return f"{const}fn f{self.generics(*scopes, function['generics'])}({inputs}) {{ {body} }}"

    def pattern(self, name: str, item: Json, kind: Json) -> tuple[str, list[str]]:
        """A pattern for a struct or variant, and a statement for the type of each field."""
        shape = {} if isinstance(kind, str) else kind.get("plain") or kind.get("struct") or {"fields": kind["tuple"]}
        fields = self.children(shape.get("fields", []))
        is_open = "non_exhaustive" in item["attrs"] or shape.get("has_stripped_fields")
        is_open = is_open or len(fields) < len(shape.get("fields", []))
        words = [f"{field['name']}: f{index}" for index, field in enumerate(fields)] + [".."] * bool(is_open)
        checks = []
        for index, field in enumerate(fields):
            try:
                checks.append(f"let _: &{self.type(field['inner']['struct_field'])} = f{index};")
            except Unnameable as error:
                print(f"left out the type of {name}.{field['name']}, which names {error}")
        return f"{name} {{ {', '.join(words)} }}", checks

    def shape(self, name: str, item: Json, inner: Json) -> str:
        parameters = ", ".join(parameter["name"] for parameter in inner["generics"]["params"])
        self.own_type = f"{name}<{parameters}>" if parameters else name
        if "variants" in inner:
            variants = self.children(inner["variants"])
            arms = [self.pattern(f"{name}::{v['name']}", v, v["inner"]["variant"]["kind"]) for v in variants]
            arms += [("_", [])] * ("non_exhaustive" in item["attrs"] or inner["has_stripped_variants"])
        else:
            arms = [self.pattern(name, item, inner["kind"])]
        body = " ".join(f"{pattern} => {{ {' '.join(checks)} }}" for pattern, checks in arms)
        return f"fn f{self.generics(inner['generics'])}(a: &{self.own_type}) {{ match a {{ {body} }} }}"

    def members(self, name: str, inner: Json) -> list[str]:
        lines, traits = [], {}
        for block in (item["inner"]["impl"] for item in self.children(inner["impls"])):
            trait = block["trait"]
            if block["blanket_impl"] or block["is_negative"] or trait and trait["path"] in IGNORED_TRAITS:
                continue
            # An automatic trait of a generic type depends on its parameters.
            if block["is_synthetic"] and block["generics"]["params"]:
                continue
            self.own_type = self.type(block["for"])
            for member in [] if trait else self.children(block["items"]):
                path = f"<{self.own_type}>::{member['name']}"
                try:
                    if constant := member["inner"].get("assoc_const"):
                        lines.append(f"const _: {self.type(constant['type'])} = {path};")
                    else:
                        lines.append(self.call(path, member["inner"]["function"], block["generics"]))
                except Unnameable as error:
                    print(f"left out {path}, which names {error}")
            if trait:
                try:
                    key = (self.generics(block["generics"]), self.own_type)
                    traits[key] = [*traits.get(key, []), self.path(trait)]
                except Unnameable as error:
                    print(f"left out a trait of {name}, which names {error}")
        for (generics, own), bounds in traits.items():
            parameters = [word for word in generics[1:-1].split(", ") if word]
            types = [word.split(":")[0] for word in parameters if not word.startswith("'")]
            declared = ", ".join([*parameters, f"Own: {' + '.join(sorted(bounds))}"])
            lines.append(f"fn f{generics}() {{ fn has<{declared}>() {{}} has::<{', '.join([*types, own])}>(); }}")
        return lines

    def pins(self, name: str, crate: Json, item: Json) -> list[str]:
        self.crate, name = crate, f"v::{name}"
        match item["inner"]:
            case {"struct": inner} | {"enum": inner}:
                return [self.shape(name, item, inner), *self.members(name, inner)]
            case {"function": function}:
                return [self.call(name, function)]
            case {"constant": {"type": kind}}:
                return [f"const _: {self.type(kind)} = {name};"]
            case {"type_alias": {"type": kind}}:
                return [f"fn f(a: {name}) -> {self.type(kind)} {{ a }}"]
        raise SystemExit(f"this script cannot pin {name}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("json", type=Path, help="the folder of rustdoc's output")
    parser.add_argument("output", type=Path)
    arguments = parser.parse_args()
    api = Api(arguments.json)
    items = sorted(api.items, key=lambda entry: ("::" in entry[0], entry[0]))
    lines = [f"const _: () = {{ {pin} }};\n" for item in items for pin in api.pins(*item)]
    for number, start in enumerate(range(0, len(lines), MOST_LINES), 1):
        head = "//! Written by tests/python/pin_api.py. Do not edit.\n\nuse venc_encoder as v;\n\n"
        (arguments.output / f"items_{number}.rs").write_text(head + "".join(lines[start : start + MOST_LINES]))
    print(f"{len(lines)} checks of {len(items)} items")


if __name__ == "__main__":
    main()
