"""The YAML file as plain data that remembers its lines.

Every scalar stays the text that was typed: YAML's own guesses would turn `no` into False and `007` into 7.
"""

import re
from collections.abc import Mapping
from pathlib import Path

import yaml

from idgate.gateway.settings.mistakes import ConfigurationError, KeyPath, Mistake
from idgate.gateway.settings.text import Sources, UnreadableText, read_text, substitute

_MAX_DEPTH = 16
# In the indentation or beside a key's colon, as text copied from a web page has them.
_SPACE_LOOKALIKE = re.compile(r"^ *(?:- *|[\w.-]+:? ?)?([\u00a0\u2000-\u200b\u202f\u3000])", re.MULTILINE)
# Templates write these for a missing value, and "null" must not become a working secret.
_NO_VALUE = ("", "~", "null", "Null", "NULL")
_STANDARD_TAGS = "tag:yaml.org,2002:"


class Document:
    def __init__(self, file: Path, environment: Mapping[str, str]) -> None:
        self.file = file
        self.folder = file.absolute().parent
        self.mistakes: list[Mistake] = []
        self._environment = environment
        self._lines: dict[KeyPath, int] = {}
        self.sources: Sources = {}
        root = _parse(file, self.sources)
        self.data = self._mapping(root, ()) if root else {}

    def line_of(self, path: KeyPath) -> int | None:
        """Of the key, or of the nearest section around it."""
        enclosing = (path[:length] for length in range(len(path), 0, -1))
        return next((self._lines[known] for known in enclosing if known in self._lines), None)

    def report(self, path: KeyPath, message: str) -> None:
        """Note a mistake. One per key."""
        if path and any(mistake.path == path for mistake in self.mistakes):
            return
        self.mistakes.append(Mistake(self.line_of(path), path, message))

    def _value(self, node: yaml.Node, path: KeyPath) -> object:
        if len(path) > _MAX_DEPTH:
            self.report(path[:2], f"is nested more than {_MAX_DEPTH} levels deep, or refers to itself")
            return None
        if not node.tag.startswith(_STANDARD_TAGS):
            self.report(path, "begins with !, which YAML takes for a tag; put the value in quotes")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path)
        if isinstance(node, yaml.ScalarNode):
            return self._scalar(node, path)
        self._lines |= {(*path, index): item.start_mark.line + 1 for index, item in enumerate(node.value)}
        return [self._value(item, (*path, index)) for index, item in enumerate(node.value)]

    def _scalar(self, node: yaml.ScalarNode, path: KeyPath) -> object:
        if node.style is None and node.value in _NO_VALUE:
            return None
        try:
            return substitute(node.value, self._environment, self.folder, self.sources)
        except UnreadableText as error:
            self.report(path, str(error))
            return node.value

    def _mapping(self, node: yaml.MappingNode, path: KeyPath) -> dict[str, object]:
        section = {}
        for key, (key_node, value_node) in self._entries(node, path).items():
            self._lines[(*path, key)] = key_node.start_mark.line + 1
            section[key] = self._value(value_node, (*path, key))
        return section

    def _entries(
        self, node: yaml.MappingNode, path: KeyPath, merging: tuple[yaml.Node, ...] = ()
    ) -> dict[str, tuple[yaml.Node, yaml.Node]]:
        own: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        merged: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                self.mistakes.append(Mistake(line, path, "has a key that is not plain text"))
            elif node.flow_style and key.end_mark.index == value.end_mark.index:
                # Not named: it may be the rest of a secret that holds a comma.
                self.mistakes.append(
                    Mistake(line, path, "has a key without a value; put text with a comma in quotes")
                )
            elif key.value in own:
                first = own[key.value][0].start_mark.line + 1
                self.mistakes.append(Mistake(line, (*path, key.value), f"is already set in line {first}"))
            elif key.value != "<<":
                own[key.value] = (key, value)
            else:
                for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if isinstance(source, yaml.MappingNode) and source not in merging:
                        merged = self._entries(source, path, (*merging, source)) | merged
                    else:
                        self.mistakes.append(Mistake(line, path, "<< must name another section"))
        return merged | own


def _parse(file: Path, sources: Sources) -> yaml.MappingNode | None:
    try:
        text = read_text(file, sources)
        if lookalike := _SPACE_LOOKALIKE.search(text):
            message = f"holds U+{ord(lookalike[1]):04X}, which only looks like a space; type a real one"
            raise UnreadableText(message, text.count("\n", 0, lookalike.start()) + 1)
        documents = [node for node in yaml.compose_all(text, Loader=yaml.BaseLoader) if node.value]
    except UnreadableText as error:
        mistake = Mistake(error.line, (), str(error))
    except yaml.MarkedYAMLError as error:
        mistake = _syntax_mistake(error)
    except yaml.reader.ReaderError as error:
        mistake = Mistake(text.count("\n", 0, error.position) + 1, (), "holds a control character")
    except RecursionError:
        mistake = Mistake(None, (), f"is nested more than {_MAX_DEPTH} levels deep")
    else:
        if not documents:
            return None
        if len(documents) > 1:
            mistake = Mistake(documents[1].start_mark.line + 1, (), "holds a second document; remove the ---")
        elif isinstance(documents[0], yaml.MappingNode):
            return documents[0]
        else:
            mistake = Mistake(1, (), "must consist of sections, such as `backends:`")
    raise ConfigurationError(file, [mistake], sources)


def _syntax_mistake(error: yaml.MarkedYAMLError) -> Mistake:
    line = error.problem_mark.line + 1 if error.problem_mark else None
    problem = error.problem or ""
    if "'\\t'" in problem:
        return Mistake(line, (), "holds a tab, which YAML does not allow here; use spaces")
    # PyYAML quotes what it stumbled over, which may be part of a secret.
    problem = re.sub(r"(,? but (found|got).*| ['\"].*['\"])", "", problem)
    begun = error.context_mark.line + 1 if error.context_mark else line
    since = f", in what begins in line {begun}" if begun != line else ""
    advice = "check the indentation, and put values with special characters in quotes"
    return Mistake(line, (), f"is not valid YAML ({problem}{since}); {advice}")
