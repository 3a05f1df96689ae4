//! Who calls what: entrances, the routes and API groups under them, and the calls that those make.

use std::collections::BTreeMap;

use sentinel_core::Role;

use super::{History, Tracks};

#[derive(Debug)]
pub(crate) struct Entrance<'a> {
    /// `None` stands for calls that named none.
    pub(crate) name: Option<&'a str>,
    pub(crate) children: Vec<Node<'a>>,
}

#[derive(Debug)]
pub(crate) struct Node<'a> {
    pub(crate) name: &'a str,
    pub(crate) role: Role,
    pub(crate) tracks: Tracks<'a>,
    pub(crate) children: Vec<Node<'a>>,
}

impl<'a> Entrance<'a> {
    /// Its requests, or its outbound calls if no request came through it.
    pub(crate) fn tracks(&self) -> Tracks<'a> {
        let has_requests = self.children.iter().any(|node| node.role != Role::Outbound);
        let mut tracks = Tracks::default();
        for node in self.children.iter().filter(|node| !has_requests || node.role != Role::Outbound)
        {
            tracks.add_once(&node.tracks, node.role);
        }
        tracks
    }
}

pub(crate) fn entrances(history: &History) -> Vec<Entrance<'_>> {
    let mut by_entrance = BTreeMap::<Option<&str>, Vec<Node<'_>>>::new();
    for resource in &history.resources {
        for caller in &resource.callers {
            let (name, role) = (&*resource.name, caller.role);
            let nodes = by_entrance.entry(caller.entrance.as_deref()).or_default();
            let mut own = nodes.iter_mut().rev().take_while(|node| node.name == name);
            if let Some(node) = own.find(|node| node.role == role) {
                node.tracks.add(&caller.tracks());
            } else {
                nodes.push(Node { name, role, tracks: caller.tracks(), children: Vec::new() });
            }
        }
    }
    // A request with no entrance gives its own resource as the entrance of the calls that it makes.
    let mut unnamed = by_entrance.remove(&None).unwrap_or_default();
    for route in unnamed.iter_mut().filter(|node| node.role == Role::Inbound) {
        route.children = by_entrance.remove(&Some(route.name)).unwrap_or_default();
    }
    let all = [(None, unnamed)].into_iter().chain(by_entrance);
    all.filter(|(_, children)| !children.is_empty())
        .map(|(name, children)| Entrance { name, children })
        .collect()
}
