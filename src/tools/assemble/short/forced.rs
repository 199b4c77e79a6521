//! The joins that no read or pair shows, but that depth or the number of molecules forces.

use super::connect::{Connection, Connections};
use super::trails::flipped;
use crate::graph::{Oriented, Threaded};
use crate::resolve::forced_paths;

pub fn connections(threaded: &Threaded, is_one_molecule: bool) -> Connections {
    let (graph, mut all) = (&threaded.graph, Connections::new());
    for id in graph.ids().into_iter().filter(|&id| graph.is_crossing(id)) {
        let (evidence, paths) = forced_paths(graph, id, is_one_molecule);
        for path in &paths {
            let connection = |path: Vec<Oriented>| (path[0], Connection { path, evidence, votes: Some(0) });
            all.extend([path.to_vec(), flipped(path)].map(connection));
        }
        // Each such join changes which others would close off a part of the graph.
        if is_one_molecule && !paths.is_empty() {
            break;
        }
    }
    all
}
