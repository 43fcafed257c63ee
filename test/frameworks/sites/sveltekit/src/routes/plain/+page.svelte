<script>
let { data } = $props();
</script>

<p>{data.text}</p>
<a id="back" href="/posts/{data.back}">Back</a>
