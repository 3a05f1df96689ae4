//! The modules of the core depend one way, so that a reader can take them from the bottom up.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use syn::{Item, UseTree};

/// A module or an item, by its names from the crate's root.
type Path = Vec<String>;

fn file_of(module: &[String]) -> Option<PathBuf> {
    let mut path: PathBuf = [env!("CARGO_MANIFEST_DIR"), "../sentinel-core/src"].iter().collect();
    path.extend(module);
    let files = [path.with_extension("rs"), path.join("mod.rs"), path.join("lib.rs")];
    files.into_iter().find(|file| file.exists())
}

fn items(module: &[String]) -> Vec<Item> {
    syn::parse_file(&std::fs::read_to_string(file_of(module).unwrap()).unwrap()).unwrap().items
}

fn flatten(tree: &UseTree, mut path: Path, all: &mut Vec<Path>) {
    match tree {
        UseTree::Path(step) => {
            match step.ident.to_string().as_str() {
                "crate" => path.clear(),
                "super" => drop(path.pop()),
                "self" => {}
                name => path.push(name.into()),
            }
            flatten(&step.tree, path, all);
        }
        UseTree::Group(group) => group.items.iter().for_each(|it| flatten(it, path.clone(), all)),
        UseTree::Name(name) => all.push([path, vec![name.ident.to_string()]].concat()),
        UseTree::Rename(name) => all.push([path, vec![name.ident.to_string()]].concat()),
        UseTree::Glob(_) => all.push(path),
    }
}

/// Each module, with what it imports. Another crate's item reads as one of the module's own.
fn read_imports(module: Path, all: &mut BTreeMap<Path, Vec<Path>>) {
    let mut imports = Vec::new();
    for item in items(&module) {
        match item {
            Item::Use(import) => flatten(&import.tree, module.clone(), &mut imports),
            Item::Mod(child) if child.content.is_none() => {
                read_imports([&module[..], &[child.ident.to_string()]].concat(), all);
            }
            _ => {}
        }
    }
    all.insert(module, imports);
}

/// The module that defines an item, past any that only pass it on.
fn home_of(item: &[String], modules: &BTreeMap<Path, Vec<Path>>) -> Path {
    let depth = (0..=item.len()).rfind(|depth| modules.contains_key(&item[..*depth])).unwrap();
    let passed_on = modules[&item[..depth]].iter().find(|import| {
        let (name, module) = import.split_last().unwrap();
        Some(name) == item.get(depth) && *module != item[..depth] && modules.contains_key(module)
    });
    passed_on.map_or(item[..depth].to_vec(), |import| home_of(import, modules))
}

#[test]
fn no_files_or_folders_import_each_other() {
    let mut modules = BTreeMap::new();
    read_imports(Vec::new(), &mut modules);
    // Between two files, the import counts for the folders in which their paths part.
    let mut imports = BTreeSet::new();
    for (module, items) in &modules {
        for home in items.iter().map(|item| home_of(item, &modules)) {
            let shared = module.iter().zip(&home).take_while(|(ours, its)| ours == its).count();
            let side = |path: &Path| path[..path.len().min(shared + 1)].join("/");
            imports.extend((home != *module).then(|| (side(module), side(&home))));
        }
    }
    assert!(imports.contains(&("engine/nesting".into(), "engine/call".into())));
    // Rules and `Rule`, which lists them, are one family of plain data.
    imports.retain(|(from, to)| !from.starts_with("rule/") && !to.starts_with("rule/"));
    // What is left when neither end can be peeled off any more is in a circle.
    loop {
        let (from, to): (BTreeSet<_>, BTreeSet<_>) = imports.iter().cloned().unzip();
        let before = imports.len();
        imports.retain(|import| to.contains(&import.0) && from.contains(&import.1));
        if imports.len() == before {
            break;
        }
    }
    assert_eq!(imports, BTreeSet::new());
}
