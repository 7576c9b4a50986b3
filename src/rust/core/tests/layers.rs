//! The core's modules import one another in no circle, and its layers keep their order.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// Each imports only from those before it.
const LAYERS: [&str; 17] = [
    "error",
    "runtime",
    "linalg",
    "numeric",
    "special",
    "random",
    "covariance",
    "mixing",
    "distribution",
    "draw",
    "density",
    "transform",
    "probability",
    "truncation",
    "censored",
    "fit",
    "mcmc",
];

/// The paths from the crate's root that a file imports or names in full, apart from its tests'.
fn imports(file: &Path, module: &[String]) -> Vec<Vec<String>> {
    let text = fs::read_to_string(file).unwrap();
    let lines = text.lines().take_while(|line| !line.starts_with("mod tests {"));
    let resolve = |path: &str| {
        let parts: Vec<&str> = path.split([';', '{']).next().unwrap().split("::").collect();
        let (mut from, skipped) = match parts.iter().take_while(|&&part| part == "super").count() {
            0 if parts[0] == "crate" => (Vec::new(), 1),
            supers => (module[..module.len() - supers].to_vec(), supers),
        };
        from.extend(parts[skipped..].iter().map(|&part| part.to_owned()));
        // `super::{a, b}` names several modules.
        let listed = path.split_once('{').filter(|_| from.last().is_some_and(String::is_empty));
        let Some((_, names)) = listed else { return vec![from] };
        let name = |name: &str| name.trim_matches([' ', '}', ';']).to_owned();
        names.split(',').map(|own| [&from[..from.len() - 1], &[name(own)]].concat()).collect()
    };
    let paths = lines.map(str::trim).filter(|line| !line.starts_with("//")).filter_map(|line| {
        let start = ["crate::", "super::"].iter().filter_map(|root| line.find(root)).min();
        line.strip_prefix("use ").or(start.map(|start| &line[start..]))
    });
    paths.flat_map(resolve).collect()
}

/// For each module of a folder, the others in it that it or its own modules import.
type Edges = BTreeMap<String, BTreeSet<String>>;

/// Checks a folder and those in it, and returns all of their imports with the folder's edges.
fn check(folder: &Path, module: &[String]) -> (Vec<Vec<String>>, Edges) {
    let (mut all, mut edges) = (Vec::new(), Edges::new());
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let own = [module, std::slice::from_ref(&name)].concat();
        let found = match name.as_str() {
            "tests" | "lib" => continue,
            "mod" => imports(&path, module),
            _ if path.is_dir() => check(&path, &own).0,
            _ => imports(&path, &own),
        };
        let siblings = found.iter().filter_map(|import| import.strip_prefix(module)?.first());
        edges.insert(name.clone(), siblings.filter(|&other| *other != name).cloned().collect());
        all.extend(found);
    }
    let mut left = edges.clone();
    while let Some(free) =
        left.keys().find(|&name| left[name].iter().all(|other| !left.contains_key(other))).cloned()
    {
        left.remove(&free);
    }
    assert!(left.is_empty(), "a circle of imports in {}: {left:?}", folder.display());
    (all, edges)
}

#[test]
fn no_imports_form_a_circle_and_each_layer_uses_only_earlier_ones() {
    let (_, edges) = check(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[]);
    let place = |name: &String| LAYERS.iter().position(|layer| layer == name);
    assert!(edges["mcmc"].contains("fit") && edges.keys().all(|name| place(name).is_some()));
    for (name, used) in &edges {
        assert!(used.iter().all(|other| place(other) < place(name)), "{name} uses {used:?}");
    }
}
