//! Text to cut compressible values from.

use fastrand::Rng;

/// The places where a value may start. So many that the values of one page seldom overlap.
pub const STARTS: usize = 1 << 20;

const WORDS: &str = "the of and to in is that for it with as was on be by at this have from or one had not \
    but what all were when there can your which their said will each about how out them then many some \
    these would other into more time could make than first been people made over down only find water long \
    little very after called just where most know through back much before good write used right look \
    think also around another came work three must because does part even place well such here take things \
    help years different away again number great small every found still between name should home give \
    under read last never left along while might next sound below something thought both those always \
    large often together asked house world going want school important until form keep children without \
    order customer account payment address delivery message request service product status report";

/// Words at random, the first of the list far more often than the last.
pub fn generate(value_bytes: usize) -> Vec<u8> {
    let (words, mut rng, mut text) = (Vec::from_iter(WORDS.split(' ')), Rng::with_seed(0), Vec::new());
    while text.len() < STARTS + value_bytes {
        text.extend(words[(rng.f64().powi(2) * words.len() as f64) as usize].bytes());
        text.push(b' ');
    }
    text
}
