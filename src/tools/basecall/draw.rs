//! The result of the E step for one cluster, which `learn` gets from its methods and hands to `moments`.

/// One draw of a cluster's hidden variables, with a base and a brightness for each cycle.
pub struct ClusterDraw {
    pub bases: Vec<u8>,
    pub brightness: Vec<f32>,
    /// The cluster's background in each channel, in units of the noise, for each unit of brightness.
    pub background: [f32; 4],
}
