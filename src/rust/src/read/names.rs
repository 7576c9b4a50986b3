//! The names of variables.

use crate::call::Call;
use crate::failure::{Failure, Result};
use crate::r_api::Value;
use std::collections::HashSet;

/// A character vector, if there is one.
pub type Labels<'r> = Option<Value<'r>>;

/// Warns where one name stands at two positions in these arguments, which suggests a mix-up.
pub fn check_names<'r>(call: &Call<'r>, arguments: &[(&'r str, Labels<'r>)]) -> Result<'r, ()> {
    /// Up to this many names, a search is quicker than a set.
    const FEW: usize = 24;
    // rep() of one named number tells nothing of the variables.
    let is_repeated =
        |labels: Value| labels.string_ids().is_ok_and(|all| matches!(all, [a, b, ..] if a == b));
    let named = arguments
        .iter()
        .filter_map(|&(name, labels)| Some((name, labels.filter(|&labels| !is_repeated(labels))?)));
    let has_several = |(_, labels): &(&str, Value)| labels.length().is_ok_and(|length| length > 1);
    let Some((first, known)) = named.clone().find(has_several) else { return Ok(()) };
    for (second, labels) in named {
        if labels.string_ids()? == known.string_ids()? {
            continue;
        }
        let (all, is_few) = (known.strings()?, known.length()? <= FEW);
        let set: HashSet<_> = all.clone().take(if is_few { 0 } else { usize::MAX }).collect();
        let is_elsewhere = |(label, here): (Option<&[u8]>, Option<&[u8]>)| {
            label.zip(here).is_some_and(|(label, here)| !label.is_empty() && label != here)
                && if is_few {
                    all.clone().any(|other| other == label)
                } else {
                    set.contains(&label)
                }
        };
        let is_known = |label| label != Some(&[][..]) && all.clone().any(|other| other == label);
        if labels.length()? == 1 && labels.strings()?.any(is_known) {
            return Ok(call.warn(Failure::LoneName { name: second, label: labels })?);
        }
        if labels.strings()?.zip(all.clone()).any(is_elsewhere) {
            return Ok(call.warn(Failure::Misnamed { first, known, second, labels })?);
        }
    }
    Ok(())
}
